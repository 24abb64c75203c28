// Watches the server, so that a restart or a new index is told in the page, and loses no question.
// Without this script every link and form still works.
"use strict";
{
  const banner = document.getElementById("banner");
  const { version } = document.body.dataset;
  const DOWN = "The server is not answering. It may be restarting; this page keeps trying.";
  const pause = (seconds) => new Promise((resume) => setTimeout(resume, seconds * 1000));

  const tell = (text, action = "") => {
    const [message, link] = banner.children;
    if (message.textContent === text) return;
    [message.textContent, link.textContent, link.hidden] = [text, action, !action];
  };
  banner.lastElementChild.addEventListener("click", () => location.reload());

  // A busy server is still there. A proxy whose server is gone answers 502, 503 or 504 itself.
  const reach = (route) =>
    fetch(route).then((reply) => (reply.status < 500 || reply.headers.has("Retry-After") ? reply : null), () => null);

  const watch = async () => {
    const reply = await reach("version");
    if (!reply) return tell(DOWN);
    if (reply.status === 401) return tell("You are signed out.", "Sign in");
    if (!reply.ok) return;
    const isSame = (await reply.text()) === version;
    tell(isSame ? "" : "The data was updated or the server restarted since this page was loaded.", isSame ? "" : "Reload");
  };
  (async () => {
    while (version) {
      await pause(4);
      if (!document.hidden) await watch().catch(() => {});
    }
  })();

  // The browser's own error page could not recover, so we leave only once the server answers.
  let latest = null;
  const go = async (address) => {
    latest = address;
    document.body.classList.add("waiting");
    while (latest === address && !(await reach("health"))) {
      tell(DOWN);
      await pause(1);
    }
    if (latest === address) location.assign(address);
  };
  addEventListener("pageshow", () => document.body.classList.remove("waiting"));

  addEventListener("click", (event) => {
    const address = event.target.closest("a[href^='./']:not([href*='#'])")?.getAttribute("href");
    if (!address || event.defaultPrevented || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    go(address);
  });
  addEventListener("submit", (event) => {
    if (event.target.method !== "get") return;
    event.preventDefault();
    const fields = [...new FormData(event.target)].filter(([, value]) => value.trim());
    go(`./?${new URLSearchParams(fields)}`);
  });

  // Back shows the sections open that were open, and the question that belongs to the view.
  const sections = [...document.querySelectorAll("details")];
  history.state?.open?.forEach((isOpen, number) => sections[number]?.toggleAttribute("open", isOpen));
  addEventListener("toggle", () => history.replaceState({ ...history.state, open: sections.map((each) => each.open) }, ""), true);
  addEventListener("pageshow", (event) => event.persisted && document.forms.ask?.reset());

  addEventListener("keydown", (event) => {
    if (event.key === "/" && !event.target.closest("input, textarea") && document.forms.ask) {
      event.preventDefault();
      document.forms.ask.question.select();
      document.forms.ask.question.focus();
    }
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) event.target.form?.requestSubmit();
    if (event.key === "Escape") document.querySelector(".files[open]")?.removeAttribute("open");
  });
}

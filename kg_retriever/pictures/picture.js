// Pan, zoom and tooltips for the picture in `.pane`, by mouse, touch and keyboard.
"use strict";
const pane = document.querySelector(".pane");
const tip = document.getElementById("tip");
const LARGEST = 2.2; // a small picture is enlarged this much at most
const SMALLEST = 0.55; // below this, names cannot be read, and only a part is shown at first
const LEGIBLE = 0.8;
const KEY_HEIGHT = 28;

// The same drawing runs left to right, and perhaps also top to bottom. The better fit is shown.
const layouts = [pane.querySelector("svg"), pane.querySelector("template")?.content.querySelector("svg")]
  .filter(Boolean);
let picture = layouts[0];
const view = { x: 0, y: 0, scale: 1, layout: 0, isChosen: false };

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
const sizeOf = (svg) => svg.viewBox.baseVal;
const scaleToFit = (svg) =>
  Math.min(pane.clientWidth / sizeOf(svg).width, (pane.clientHeight - KEY_HEIGHT) / sizeOf(svg).height);

// ---- The view

function draw() {
  if (picture !== layouts[view.layout]) picture.replaceWith((picture = layouts[view.layout]));
  picture.style.transform = `translate(${view.x}px, ${view.y}px) scale(${view.scale})`;
}

// A view that the reader chose is kept with the history entry, so that Back restores it.
let saving;
function save() {
  if (view.isChosen) history.replaceState({ ...history.state, view, width: pane.clientWidth }, "");
}

function pan(dx, dy) {
  Object.assign(view, { x: view.x + dx, y: view.y + dy, isChosen: true });
  draw();
  clearTimeout(saving);
  saving = setTimeout(save, 200);
}

function zoom(factor, x = pane.clientWidth / 2, y = pane.clientHeight / 2) {
  const change = clamp(view.scale * factor, 0.02, 8) / view.scale;
  view.scale *= change;
  pan((view.x - x) * (change - 1), (view.y - y) * (change - 1));
}

function showCentred(scale) {
  view.scale = scale;
  view.x = (pane.clientWidth - sizeOf(picture).width * scale) / 2;
  view.y = (pane.clientHeight - KEY_HEIGHT - sizeOf(picture).height * scale) / 2;
  draw();
}

function fit() {
  showCentred(Math.min(scaleToFit(picture), LARGEST));
  pan(0, 0);
}

// Opens on the whole picture or, if that is too small to read, on what the question names.
function openPicture() {
  if (!pane.clientWidth || !pane.clientHeight) return;
  const [across, down = 0] = layouts.map((svg) => Math.min(scaleToFit(svg), LARGEST));
  view.layout = down > 1.1 * across && down >= SMALLEST ? 1 : 0;
  draw();
  const whole = Math.min(scaleToFit(picture), LARGEST);
  if (whole >= SMALLEST) return showCentred(whole);
  showCentred(clamp(pane.clientWidth / sizeOf(picture).width, SMALLEST + 0.1, LEGIBLE));
  const subject = [".kg-centre", ".kg-anchor", ".kg-entity"].map((s) => picture.querySelector(s)).find(Boolean);
  const [frame, all, part] = [pane, picture, subject].map((each) => each.getBoundingClientRect());
  for (const [edge, length] of [["x", "width"], ["y", "height"]]) {
    const wish = frame[edge] + frame[length] / 2 - part[edge] - part[length] / 2;
    const spare = Math.max(all[length] - frame[length], 0) / 2;
    view[edge] += clamp(wish, -spare, spare);
  }
  draw();
}

if (history.state?.view && history.state.width === pane.clientWidth && layouts[history.state.view.layout]) {
  Object.assign(view, history.state.view);
  draw();
} else {
  openPicture();
}
let paneWidth = pane.clientWidth;
new ResizeObserver(() => {
  // A phone's toolbar changes the height while scrolling, which must not undo the reader's view.
  if (!view.isChosen || paneWidth !== pane.clientWidth) openPicture();
  paneWidth = pane.clientWidth;
}).observe(pane);
addEventListener("click", save, true);

// ---- Tooltips and highlights

// Our tip shows at once, so the titles must go, or the browser would show them as well.
const tips = new Map();
for (const svg of layouts) {
  for (const title of svg.querySelectorAll("title")) {
    tips.set(title.parentNode, title.textContent);
    title.remove();
  }
  for (const line of svg.querySelectorAll(".kg-fact [stroke-width]")) {
    const reach = line.cloneNode(); // a thin line is hard to point at
    reach.setAttribute("class", "reach");
    line.after(reach);
  }
}

let highlighted = null;
function highlight(target) {
  highlighted = target;
  const endsOf = (fact) => fact.dataset.ends.split(" ");
  const { entity, name } = target?.dataset ?? {};
  const facts = [...picture.querySelectorAll(".kg-fact")];
  const lit = facts.filter((fact) =>
    target?.matches(".kg-name") ? fact.dataset.name === name : fact === target || endsOf(fact).includes(entity),
  );
  const ends = new Set([entity, ...lit.flatMap(endsOf)]);
  for (const fact of facts) fact.classList.toggle("lit", lit.includes(fact));
  for (const each of picture.querySelectorAll(".kg-entity")) {
    each.classList.toggle("lit", ends.has(each.dataset.entity));
  }
  picture.classList.toggle("focused", Boolean(target));
  tip.textContent = tips.get(target) ?? "";
  tip.hidden = !target;
}

function showTip(target, x, y) {
  if (target !== highlighted) highlight(target);
  tip.style.left = "0"; // so that it is measured at its full width
  tip.style.top = `${Math.max(Math.min(y + 14, innerHeight - tip.offsetHeight - 8), 0)}px`;
  tip.style.left = `${Math.max(Math.min(x + 14, innerWidth - tip.offsetWidth - 8), 0)}px`;
}

const hover = (event) =>
  showTip(event.target.closest?.(".kg-fact, .kg-name, .kg-entity") ?? null, event.clientX, event.clientY);
for (const away of ["scroll", "pagehide"]) addEventListener(away, () => highlight(null));

// ---- Mouse and touch: one pointer drags, and two pinch.

const pointers = new Map();
let dragged = 0;
pane.addEventListener("dragstart", (event) => event.preventDefault());
pane.addEventListener("click", (event) => {
  if (event.detail && dragged > 6) event.preventDefault(); // a drag that began on a link
});
pane.addEventListener("pointerdown", (event) => {
  if (event.button !== 0) return;
  if (!pointers.size) dragged = 0;
  pointers.set(event.pointerId, { x: event.clientX, y: event.clientY });
  hover(event);
});
addEventListener("pointermove", (event) => {
  const before = pointers.get(event.pointerId);
  if (!before) return hover(event);
  const now = { x: event.clientX, y: event.clientY };
  const other = [...pointers.values()].find((each) => each !== before);
  const distance = (one, two) => Math.hypot(one.x - two.x, one.y - two.y);
  pointers.set(event.pointerId, now);
  dragged += distance(now, before);
  pan((now.x - before.x) / pointers.size, (now.y - before.y) / pointers.size);
  if (other) {
    const frame = pane.getBoundingClientRect();
    const factor = Math.max(distance(now, other), 1) / Math.max(distance(before, other), 1);
    zoom(factor, (now.x + other.x) / 2 - frame.x, (now.y + other.y) / 2 - frame.y);
  }
  highlight(null);
});
for (const end of ["pointerup", "pointercancel"]) {
  addEventListener(end, (event) => pointers.delete(event.pointerId));
}
pane.addEventListener(
  "wheel",
  (event) => {
    event.preventDefault();
    const frame = pane.getBoundingClientRect();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    zoom(Math.exp(-pixels / 500), event.clientX - frame.x, event.clientY - frame.y);
  },
  { passive: false },
);

// ---- Keyboard

const keys = {
  "+": () => zoom(1.3),
  "=": () => zoom(1.3),
  "-": () => zoom(1 / 1.3),
  0: fit,
  ArrowLeft: () => pan(60, 0),
  ArrowRight: () => pan(-60, 0),
  ArrowUp: () => pan(0, 60),
  ArrowDown: () => pan(0, -60),
  Escape: () => highlight(null),
};
pane.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || !Object.hasOwn(keys, event.key)) return;
  event.preventDefault();
  keys[event.key]();
});
for (const [id, key] of [["zoom-in", "+"], ["zoom-out", "-"], ["fit", "0"]]) {
  document.getElementById(id).addEventListener("click", keys[key]);
}

// Tabbing to a name brings it into the pane. The browser would scroll the pane instead.
pane.addEventListener("scroll", () => pane.scrollTo(0, 0));
pane.addEventListener("focusin", ({ target }) => {
  if (!target.matches("a:focus-visible")) return;
  pane.scrollTo(0, 0);
  const [frame, box] = [pane, target].map((each) => each.getBoundingClientRect());
  const dx = clamp(0, frame.left + 16 - box.left, frame.right - 16 - box.right);
  const dy = clamp(0, frame.top + 56 - box.top, frame.bottom - 40 - box.bottom);
  if (dx || dy) pan(dx, dy);
  showTip(target.firstElementChild, box.left + dx, box.bottom + dy);
});
pane.addEventListener("focusout", () => highlight(null));

"use strict";
const stage = document.querySelector("main");
const picture = stage.querySelector("svg");
const tip = document.getElementById("tip");
const size = picture.viewBox.baseVal;
const view = { x: 0, y: 0, scale: 1 };
const LEGIBLE = 0.8;
const SMALLEST = 0.55; // to show every anchor

function pan(dx, dy) {
  view.x += dx;
  view.y += dy;
  picture.style.transform = `translate(${view.x}px, ${view.y}px) scale(${view.scale})`;
}

function zoom(factor, x = stage.clientWidth / 2, y = stage.clientHeight / 2) {
  const change = Math.min(Math.max(view.scale * factor, 0.02), 8) / view.scale;
  view.scale *= change;
  pan((view.x - x) * (change - 1), (view.y - y) * (change - 1));
}

function fit() {
  view.scale = Math.min(stage.clientWidth / size.width, stage.clientHeight / size.height, 1.4);
  view.x = (stage.clientWidth - size.width * view.scale) / 2;
  view.y = (stage.clientHeight - size.height * view.scale) / 2;
  pan(0, 0);
}

// A picture too large to read whole opens on its tree, at a size that can be read.
function start() {
  fit();
  const tree = [...picture.querySelectorAll(".kg-centre, .kg-tree, .kg-anchor")];
  if (!view.scale || view.scale >= LEGIBLE) return;
  const sides = tree.map((e) => e.getBoundingClientRect()).flatMap((box) => [box.left, box.right]);
  const holding = (view.scale * stage.clientWidth) / (Math.max(...sides, 0) - Math.min(...sides) + 30);
  const least = Math.min(Math.max(holding, SMALLEST), LEGIBLE);
  zoom(Math.min(Math.max(stage.clientWidth / size.width, least), 1) / view.scale);
  const [frame, whole, ...parts] = [stage, picture, ...tree].map((e) => e.getBoundingClientRect());
  const shift = (edge, length) => {
    const ends = parts.flatMap((part) => [part[edge], part[edge] + part[length]]);
    const wish = frame[edge] + frame[length] / 2 - (Math.min(...ends) + Math.max(...ends)) / 2;
    const spare = Math.max(whole[length] - frame[length], 0) / 2;
    return Math.min(Math.max(wish, -spare), spare);
  };
  if (tree.length) pan(shift("x", "width"), shift("y", "height"));
}

// Our own tip shows at once, so the titles must go or the browser would show them as well.
const about = new Map();
for (const title of picture.querySelectorAll("title")) {
  about.set(title.parentNode, title.textContent);
  title.remove();
}
const entities = [...picture.querySelectorAll(".kg-entity")];
const facts = [...picture.querySelectorAll(".kg-fact")];
for (const line of picture.querySelectorAll(".kg-fact [stroke-width]")) {
  const reach = line.cloneNode(); // a thin line is hard to point at
  reach.setAttribute("class", "reach");
  line.after(reach);
}

let hovered = null;
function light(target) {
  hovered = target;
  const endsOf = (fact) => fact.dataset.ends.split(" ");
  const { entity, name } = target?.dataset ?? {};
  const lit = new Set(
    facts.filter((fact) =>
      target?.matches(".kg-name")
        ? fact.dataset.name === name
        : fact === target || endsOf(fact).includes(entity),
    ),
  );
  const ends = new Set([entity, ...[...lit].flatMap(endsOf)]);
  for (const fact of facts) fact.classList.toggle("lit", lit.has(fact));
  for (const each of entities) each.classList.toggle("lit", ends.has(each.dataset.entity));
  picture.classList.toggle("focused", Boolean(target));
  tip.textContent = about.get(target) ?? "";
  tip.hidden = !target;
}

function hover(event) {
  const target = event.target.closest(".kg-fact, .kg-name, .kg-entity");
  if (target !== hovered) light(target);
  const within = (at, room) => `${Math.max(Math.min(at + 14, room - 8), 0)}px`;
  tip.style.left = "0"; // measured at its full width
  tip.style.top = within(event.clientY, innerHeight - tip.offsetHeight);
  tip.style.left = within(event.clientX, innerWidth - tip.offsetWidth);
}

let grip = null;
let dragged = 0;
stage.addEventListener("dragstart", (event) => event.preventDefault());
stage.addEventListener("click", (event) => {
  if (event.detail && dragged > 4) event.preventDefault(); // a drag that began on a link
});
stage.addEventListener("pointerdown", (event) => {
  if (event.button === 0 && event.isPrimary) grip = event;
  dragged = 0;
  hover(event);
});
addEventListener("pointermove", (event) => {
  if (!grip) return hover(event);
  if (!event.isPrimary) return;
  pan(event.clientX - grip.clientX, event.clientY - grip.clientY);
  dragged += Math.hypot(event.clientX - grip.clientX, event.clientY - grip.clientY);
  grip = event;
  light(null);
});
for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => (grip = null));

stage.addEventListener(
  "wheel",
  (event) => {
    event.preventDefault();
    const frame = stage.getBoundingClientRect();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    zoom(Math.exp(-pixels / 500), event.clientX - frame.x, event.clientY - frame.y);
  },
  { passive: false },
);

const keys = {
  "+": () => zoom(1.3),
  "=": () => zoom(1.3),
  "-": () => zoom(1 / 1.3),
  0: fit,
  ArrowLeft: () => pan(60, 0),
  ArrowRight: () => pan(-60, 0),
  ArrowUp: () => pan(0, 60),
  ArrowDown: () => pan(0, -60),
};
stage.addEventListener("keydown", (event) => {
  if (!event.ctrlKey && !event.metaKey) keys[event.key]?.();
});
for (const [id, key] of [["zoom-in", "+"], ["zoom-out", "-"], ["fit", "0"]]) {
  document.getElementById(id).addEventListener("click", keys[key]);
}
start();

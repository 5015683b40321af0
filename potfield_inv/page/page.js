// A swipe between the observed and the continued map. It follows viewer.js.
// One drawing holds both sides, so that they can be turned and clipped together.
drawing.innerHTML = ["left", "right"].map((side) => `
  <clipPath id="${side}-clip"><rect id="${side}-part" width="${width}" height="${height}"/></clipPath>
  <g clip-path="url(#${side}-clip)">
    <image id="${side}" x="-0.5" y="-0.5" width="${columns}" height="${rows}" transform="${toPlane}"/>
  </g>`).join("");
byId("left").setAttribute("href", maps.observed.picture);

const divider = byId("divider");
let share = 0.5;
function swipe(to = share) {
  share = Math.min(Math.max(to, 0), 1);
  divider.style.left = `${100 * share}%`;
  divider.ariaValueNow = Math.round(100 * share);
  const x = Math.max(map.containerPointToLatLng([share * map.getSize().x, 0]).lng, 0);
  byId("left-part").setAttribute("width", x);
  byId("right-part").setAttribute("x", x);
}
map.on("move zoom resize", () => swipe());
divider.onpointerdown = (event) => divider.setPointerCapture(event.pointerId);
divider.onpointermove = (event) => {
  if (event.buttons) swipe(map.mouseEventToContainerPoint(event).x / map.getSize().x);
};
divider.onkeydown = (event) => swipe(share + ({ ArrowLeft: -0.02, ArrowRight: 0.02 }[event.key] ?? 0));

const layers = () => ({ observed: maps.observed, mended: maps.mended, ...maps.depths[byId("depth").value] });
const readers = new Map();
let pointed = null;
async function readOut() {
  if (!pointed) return;
  const present = Object.entries(layers()).filter(([, layer]) => layer);
  for (const [, layer] of present) if (!readers.has(layer)) readers.set(layer, unpacked(layer.values));
  const texts = await Promise.all(present.map(([, layer]) => readers.get(layer)));
  if (layers().field !== Object.fromEntries(present).field) return; // The depth moved on meanwhile.
  const node = nodeAt(pointed);
  present.forEach(([name], n) => (byId(name).textContent = node === null ? "" : texts[n](node)));
}
map.on("mousemove click", (event) => {
  pointed = event.latlng;
  readOut();
});

function show() {
  const chosen = document.querySelector("[name=layer]:checked").value;
  const levels = document.querySelectorAll(".level");
  const depth = Number(byId("depth").value);
  levels.forEach((level, n) => (level.hidden = n !== depth));
  for (const key of document.querySelectorAll(".key")) key.hidden = !["field", chosen].includes(key.dataset.layer);
  const at = levels[depth].dataset.name;
  byId("shown").textContent = { field: at, error: `Error ${at}`, mended: "Removed" }[chosen];
  byId("right").setAttribute("href", layers()[chosen].picture);
  readOut();
}
document.querySelector("aside").oninput = show;
show();
swipe();

const byId = (id) => document.getElementById(id);
const maps = JSON.parse(byId("maps").textContent);
const [rows, columns] = maps.shape;
const [width, height] = maps.size;
// Both take a column and a row.
const toPlane = new DOMMatrix(maps.toPlane);
const toCoordinates = new DOMMatrix(maps.toCoordinates);

// Undoes encoding.numbers, and returns what gives a node's value as text.
async function unpacked({ packed, least, decimals }) {
  const deflated = new Blob([Uint8Array.from(atob(packed), (c) => c.charCodeAt(0))]);
  const stream = deflated.stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const steps = new Int32Array(rows * columns);
  for (let node = 0, count = steps.length; node < count; node++) {
    let difference = 0;
    for (let byte = 0; byte < 4; byte++) difference |= bytes[byte * count + node] << (8 * byte);
    steps[node] = (steps[node - 1] ?? 0) + difference;
  }
  return (node) =>
    steps[node] < 0 ? "blank" : ((least + steps[node]) / 10 ** decimals).toFixed(Math.max(decimals, 0));
}

// One drawing holds both sides, so that they can be turned and clipped together.
const drawing = L.SVG.create("svg");
drawing.setAttribute("viewBox", `0 0 ${width} ${height}`);
drawing.innerHTML = ["left", "right"].map((side) => `
  <clipPath id="${side}-clip"><rect id="${side}-part" width="${width}" height="${height}"/></clipPath>
  <g clip-path="url(#${side}-clip)">
    <image id="${side}" x="-0.5" y="-0.5" width="${columns}" height="${rows}" transform="${toPlane}"/>
  </g>`).join("");
const map = L.map("map", {
  crs: L.CRS.Simple, minZoom: -6, maxZoom: 7, zoomSnap: 0, zoomAnimation: false, attributionControl: false,
});
const bounds = [[-height, 0], [0, width]];
L.svgOverlay(drawing, bounds).addTo(map);
map.fitBounds(bounds);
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
  const place = toPlane.inverse().transformPoint({ x: pointed.lng, y: -pointed.lat });
  const [column, row] = [Math.round(place.x), Math.round(place.y)];
  const isInside = column >= 0 && column < columns && row >= 0 && row < rows;
  const node = toCoordinates.transformPoint({ x: column, y: row });
  for (const axis of "xy") byId(axis).textContent = node[axis].toFixed(maps.decimals);
  present.forEach(([name], n) => (byId(name).textContent = isInside ? texts[n](row * columns + column) : ""));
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

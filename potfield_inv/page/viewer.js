// What every page has: a drawing that pans and zooms, and the values at its nodes.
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

const drawing = L.SVG.create("svg");
drawing.setAttribute("viewBox", `0 0 ${width} ${height}`);
const map = L.map("map", {
  crs: L.CRS.Simple, minZoom: -6, maxZoom: 7, zoomSnap: 0, zoomAnimation: false, attributionControl: false,
});
const bounds = [[-height, 0], [0, width]];
L.svgOverlay(drawing, bounds).addTo(map);
map.fitBounds(bounds);

// Shows the coordinates of the node at a place, and returns its number; null outside the grid.
function nodeAt({ lng, lat }) {
  const place = toPlane.inverse().transformPoint({ x: lng, y: -lat });
  const [column, row] = [Math.round(place.x), Math.round(place.y)];
  const node = toCoordinates.transformPoint({ x: column, y: row });
  for (const axis of "xy") byId(axis).textContent = node[axis].toFixed(maps.decimals);
  return column >= 0 && column < columns && row >= 0 && row < rows ? row * columns + column : null;
}

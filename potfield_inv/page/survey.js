// A survey's map, under its tracks. It follows viewer.js.
// A line of no length with round ends is a dot, which keeps its size at any zoom.
const dots = ({ colour, points, size }) => `
  <path class="track" stroke="${colour}" stroke-width="${size}" stroke-linecap="round"
    vector-effect="non-scaling-stroke" d="${points.map((point) => `M${point}h0`).join("")}"/>`;
drawing.innerHTML = `
  <g transform="${toPlane}">
    <image id="picture" x="-0.5" y="-0.5" width="${columns}" height="${rows}"/>
    ${maps.tracks.map(dots).join("")}
  </g>`;
drawing.style.overflow = "visible";

const readers = Object.entries(maps.layers).map(([name, layer]) => [name, unpacked(layer.values)]);
map.on("mousemove click", async ({ latlng }) => {
  const node = nodeAt(latlng);
  for (const [name, reader] of readers) byId(name).textContent = node === null ? "" : (await reader)(node);
});

function show() {
  const chosen = document.querySelector("[name=layer]:checked").value;
  byId("picture").setAttribute("href", maps.layers[chosen].picture);
  for (const key of document.querySelectorAll(".key")) key.hidden = key.dataset.layer !== chosen;
  const boxes = document.querySelectorAll("[name=track]");
  document.querySelectorAll(".track").forEach((track, n) => (track.style.display = boxes[n].checked ? "" : "none"));
}
document.querySelector("aside").oninput = show;
show();

// Names reach the page only as text content, never as markup.
const byId = (id) => document.getElementById(id);
const drawing = JSON.parse(byId("drawing").textContent);

function shape(parent, tag, attributes, text) {
  const element = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return element;
}

function drawArrow(svg, stroke) {
  const [[x1, y1], [x2, y2]] = drawing.arrows[stroke.link];
  const length = Math.hypot(x2 - x1, y2 - y1);
  const [dx, dy] = [(x2 - x1) / length, (y2 - y1) / length];
  const [x, y] = [x2 - 8 * dx, y2 - 8 * dy];
  const group = shape(svg, "g", { class: "arrow" });
  shape(group, "title", {}, stroke.tip);
  const style = { stroke: stroke.colour, "stroke-width": stroke.width, "stroke-dasharray": stroke.dashed ? "7 3" : "none" };
  shape(group, "line", { x1, y1, x2: x, y2: y, ...style });
  const corners = [x2, y2, x + 3.5 * dy, y - 3.5 * dx, x - 3.5 * dy, y + 3.5 * dx];
  shape(group, "polygon", { points: corners.join(" "), fill: stroke.colour });
}

function show(kind, view, owner) {
  const svg = byId(`${kind}-map`);
  const [width, height] = drawing.size;
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  svg.style.maxWidth = `${width}px`;
  svg.style.minWidth = `${0.7 * width}px`;
  for (const stroke of view.strokes) drawArrow(svg, stroke);
  for (const { name, shown, centre: [x, y], half: [across, down] } of drawing.routers) {
    const group = shape(svg, "g", { class: name === owner ? "router owner" : "router" });
    shape(group, "title", {}, name);
    shape(group, "rect", { x: x - across, y: y - down, width: 2 * across, height: 2 * down, rx: 4 });
    shape(group, "text", { x, y, class: "name" }, shown);
  }
  for (const { label, label_at: at } of view.strokes) {
    if (at) shape(svg, "text", { x: at[0], y: at[1], class: "label" }, label);
  }
  const body = byId(`${kind}-table`).tBodies[0];
  body.replaceChildren();
  for (const cells of view.rows) {
    const row = body.insertRow();
    for (const cell of cells) row.insertCell().textContent = cell;
  }
}

function offer(id, names, chosen, update) {
  byId(id).replaceChildren(...names.map((name) => new Option(name)));
  byId(id).selectedIndex = Math.min(Math.max(chosen, 0), names.length - 1);
  byId(id).onchange = update;
}

function showLoad() {
  const { stages } = drawing.schemes[byId("load-scheme").selectedIndex];
  offer("load-stage", stages.map((stage) => stage.title), byId("load-stage").selectedIndex, showLoad);
  show("load", stages[byId("load-stage").selectedIndex] ?? { strokes: [], rows: [] });
}

function showDag() {
  const destination = byId("dag-destination").selectedIndex;
  show("dag", drawing.schemes[byId("dag-scheme").selectedIndex].dags[destination], drawing.destinations[destination][1]);
}

const schemeNames = drawing.schemes.map((scheme) => scheme.name);
offer("load-scheme", schemeNames, 0, showLoad);
offer("dag-scheme", schemeNames, schemeNames.length - 1, showDag);
offer("dag-destination", drawing.destinations.map(([name]) => name), 0, showDag);
showLoad();
showDag();

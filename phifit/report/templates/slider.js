"use strict";
// Labels reach the page only through textContent, title and fillText, so they stay text.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("slider-data").textContent);
const slider = byId(data.axis), choice = byId(data.choice);
const [rows, columns] = [data.rows.length, data.columns.length];
const [WIDTH, SHARPNESS] = [340, 2];
const lengthOf = (labels) => {
  const pen = Object.assign(document.createElement("canvas").getContext("2d"), { font: "11px sans-serif" });
  return Math.max(...labels.map((label) => pen.measureText(label).width));
};
const every = (count) => [1, 2, 5, 10].find((step) => count / step <= 20);
const left = 26 + lengthOf(data.shortRows), side = WIDTH - left - 12;
const PLOT = { x: left, y: 26, width: side, height: side };
const turned = lengthOf(data.shortColumns) + 3 > (side / columns) * every(columns);
const titleLine = PLOT.y + side + 16 + (turned ? lengthOf(data.shortColumns) : 13);
const HEIGHT = Math.ceil(titleLine + 46);
const [cellWidth, cellHeight] = [PLOT.width / columns, PLOT.height / rows];
const short = (value, digits) => String(Number(value.toPrecision(digits)));
const placeOf = (row) => (data.upward ? rows - 1 - row : row);

function colour(scale, value) {
  const share = Math.min(Math.max((value - scale.low) / (scale.high - scale.low), 0), 1);
  return scale.colours[Math.round(share ** scale.power * (scale.colours.length - 1))];
}

function write(pen, text, x, y, { align = "center", upright = true, font = "11px", fill = "#1c2733" } = {}) {
  pen.save();
  pen.translate(x, y);
  if (!upright) pen.rotate(-Math.PI / 2);
  Object.assign(pen, { font: `${font} sans-serif`, textAlign: align, textBaseline: "middle", fillStyle: fill });
  pen.fillText(text, 0, 0);
  pen.restore();
}

function drawCell(pen, scale, value, row, column, marked) {
  const [x, y] = [PLOT.x + column * cellWidth, PLOT.y + placeOf(row) * cellHeight];
  const [fill, ink] = value === null ? [data.blank, ""] : colour(scale, value);
  pen.fillStyle = fill;
  pen.fillRect(x, y, cellWidth + 0.5, cellHeight + 0.5);
  if (value === null) return;
  const numbered = Math.max(rows, columns) <= 8;
  if (numbered) {
    const text = value.toFixed(Math.abs(value) < 10 ? 2 : 0).replace(/^-(0\.00)$/, "$1");
    write(pen, text, x + cellWidth / 2, y + cellHeight / 2, { fill: ink, font: "10px" });
  }
  if (marked) {
    const [across, down] = numbered ? [6, 6] : [cellWidth / 2, cellHeight / 2];
    pen.beginPath();
    pen.arc(x + across, y + down, Math.min(2.5, cellWidth / 4), 0, 2 * Math.PI);
    pen.fillStyle = ink;
    pen.fill();
  }
}

function drawAxes(pen) {
  const bottom = PLOT.y + PLOT.height;
  data.shortRows.forEach((label, row) => {
    const y = PLOT.y + (placeOf(row) + 0.5) * cellHeight;
    if (row % every(rows) === 0) write(pen, label, PLOT.x - 4, y, { align: "right" });
  });
  data.shortColumns.forEach((label, column) => {
    const x = PLOT.x + (column + 0.5) * cellWidth;
    const style = turned ? { align: "right", upright: false } : {};
    if (column % every(columns) === 0) write(pen, label, x, bottom + (turned ? 4 : 11), style);
  });
  write(pen, data.rowTitle, 8, PLOT.y + PLOT.height / 2, { upright: false, fill: "#566472" });
  write(pen, data.columnTitle, PLOT.x + PLOT.width / 2, titleLine, { fill: "#566472" });
}

function drawKey(pen, scale) {
  const y = HEIGHT - 32, span = scale.high - scale.low;
  for (let step = 0; step < PLOT.width; step++) {
    pen.fillStyle = colour(scale, scale.low + (span * step) / PLOT.width)[0];
    pen.fillRect(PLOT.x + step, y, 1.5, 9);
  }
  ["left", "center", "right"].forEach((align, index) => {
    write(pen, short(scale.low + (span * index) / 2, 2), PLOT.x + (PLOT.width * index) / 2, y + 19, { align });
  });
}

function drawMap(id, title, values, scale, outside = []) {
  const canvas = byId(id), marked = new Set(outside);
  [canvas.width, canvas.height] = [WIDTH * SHARPNESS, HEIGHT * SHARPNESS];
  const pen = canvas.getContext("2d");
  pen.scale(SHARPNESS, SHARPNESS);
  write(pen, title, PLOT.x, 12, { align: "left", font: "bold 13px" });
  canvas.onmousemove = null;
  canvas.title = "";
  if (!values) return write(pen, "No minimum was reached", PLOT.x + PLOT.width / 2, HEIGHT / 3);
  values.forEach((value, cell) => drawCell(pen, scale, value, Math.floor(cell / columns), cell % columns, marked.has(cell)));
  drawAxes(pen);
  drawKey(pen, scale);
  canvas.onmousemove = (event) => {
    const zoom = WIDTH / canvas.clientWidth;
    const row = placeOf(Math.floor((event.offsetY * zoom - PLOT.y) / cellHeight));
    const column = Math.floor((event.offsetX * zoom - PLOT.x) / cellWidth);
    const value = row in data.rows && column in data.columns ? values[row * columns + column] : null;
    canvas.title = value === null ? "" : `${data.rows[row]} with ${data.columns[column]}: ${short(value, 3)}`;
  };
}

function redraw() {
  const frame = data.curves[choice.selectedIndex].frames[slider.valueAsNumber];
  byId("readout").textContent = frame.text;
  slider.setAttribute("aria-valuetext", frame.text);
  for (const [name, map] of Object.entries(data.maps)) {
    const own = name === "phi";
    drawMap(`map-${name}`, map.title, frame[name], own ? { ...map, ...frame.range } : map, own ? frame.outside : []);
  }
}

function showChoice() {
  const curve = data.curves[choice.selectedIndex];
  slider.max = curve.frames.length - 1;
  // Times are the same for every choice, so the reader keeps their place.
  if (data.axis !== "time" || !byId("readout").textContent) slider.value = curve.start;
  redraw();
}

data.curves.forEach((curve) => choice.add(new Option(curve.name)));
byId("choosing").hidden = data.curves.length === 1;
choice.addEventListener("change", showChoice);
slider.addEventListener("input", redraw);
byId("explorer").hidden = false;
showChoice();

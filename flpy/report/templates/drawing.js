// Elements, numbers and axes. Text only ever enters the page as a text node.

// Okabe and Ito's eight, then four of Paul Tol's muted colours: one for each row of ribbons.
const COLOURS = [
  "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000", "#999999",
  "#882255", "#332288", "#999933", "#DDCC77",
];
// Lines differ in their dashes too, so that they can be told apart without colour.
const DASHES = ["", "7 3", "2 2", "10 3 2 3", "4 4", "12 4"];
const SHAPES = ["svg", "g", "path", "rect", "circle", "text", "title"];
const INFINITE = 1e308;
const NARROW = matchMedia("screen and (max-width: 640px)");
const CHARACTER = 6.6; // about the width of one, in a chart's units

function make(tag, attributes = {}, ...children) {
  const node = SHAPES.includes(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  for (const child of children.flat()) node.append(child);
  return node;
}

const byId = (id) => document.getElementById(id);
const isKnown = (value) => value !== null && Math.abs(value) < INFINITE;
const swatch = (colour) => make("span", { class: "swatch", style: `background:${colour}` });
const aside = (text) => make("p", { class: "aside" }, text);
const chartSize = () => (NARROW.matches ? { width: 380, height: 360 } : { width: 760, height: 440 });

function format(value) {
  if (value === null) return "n/a";
  const size = Math.abs(value);
  if (size >= INFINITE) return value > 0 ? "∞" : "-∞";
  if (size === 0) return "0";
  if (size < 1e-5 || size >= 1e10) return value.toExponential(2);
  const digits = Math.max(2 - Math.floor(Math.log10(size)), 0);
  return value.toLocaleString("en", { minimumFractionDigits: Math.min(digits, 3), maximumFractionDigits: digits });
}

function formatted(value, metric) {
  if (!metric.percent || !isKnown(value)) return format(value);
  return `${Number(Number((100 * value).toFixed(2)).toPrecision(3))}%`;
}

function extent(values) {
  const known = values.filter(isKnown);
  if (!known.length) return [0, 1];
  return [known.reduce((a, b) => Math.min(a, b)), known.reduce((a, b) => Math.max(a, b))];
}

function padded([low, high]) {
  if (low === 0 && high === 0) return [-0.06, 1.06];
  const margin = 0.06 * (high - low || Math.abs(high) || 1);
  return [low - margin, high + margin];
}

function ticks([low, high], count, smallest = 0) {
  const rough = Math.max((high - low) / count, smallest);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough * 0.999);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, i) => Number(((first + i) * step).toPrecision(12)) + 0);
}

function tickLabel(value, range = [value]) {
  if (value && Math.abs(value) < 1e-4) return value.toExponential();
  const largest = Math.max(...range.map(Math.abs));
  const [size, suffix] = [[1e12, "T"], [1e9, "B"], [1e6, "M"]].find(([least]) => value && largest >= least) ?? [1, ""];
  return (value / size).toLocaleString("en", { maximumSignificantDigits: 6 }) + suffix;
}

// Those from low to high in the series 1, 2, 5, 10, 20.
function roundNumbers(low, high) {
  const [first, last] = [low, high].map((value) => Math.floor(Math.log10(value)));
  return Array.from({ length: last - first + 1 }, (_, i) => [1, 2, 5].map((digit) => Number(`${digit}e${first + i}`)))
    .flat().filter((value) => value >= low && value <= high);
}

// Where an axis should turn logarithmic, if its top would flatten the usual values; or null.
function kneeFor(usual, top) {
  const knee = usual > 0 ? roundNumbers(usual, 3 * usual)[0] : Infinity;
  return top > 3 * knee ? knee : null;
}

function wrap(text, room) {
  const lines = [];
  for (const word of text.split(" ")) {
    const fits = lines.length && (lines.at(-1).length + word.length + 1) * CHARACTER <= room;
    lines.push(fits ? `${lines.pop()} ${word}` : word);
  }
  return lines;
}

// Axes with a grid. A small frame has years across, and its title on top.
function frame({ width, height, across, up, xTitle, yTitle, small = false, knee = null }) {
  if (knee) yTitle += `, log above ${knee}`;
  const [xLines, yLines] = [wrap(xTitle, width - 110), wrap(yTitle, height - 80)];
  const [left, right, top, bottom] = small ? [56, 38, 24, 22] : [62 + 16 * yLines.length, 16, 12, 32 + 16 * xLines.length];
  const bend = (value) => (knee && value > knee ? knee * (1 + Math.log10(value / knee)) : value);
  const x = (value) => left + ((value - across[0]) / (across[1] - across[0])) * (width - left - right);
  const y = (value) => height - bottom - ((bend(value) - up[0]) / (bend(up[1]) - up[0])) * (height - top - bottom);
  const svg = make("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${yTitle} against ${xTitle}` });
  const add = (...parts) => svg.appendChild(make(...parts));
  const text = (words, attributes) => add("text", { "text-anchor": "middle", ...attributes }, words);
  const rule = (d) => add("path", { d, stroke: "#e6eaee" });
  for (const value of knee ? [0, knee / 2, ...roundNumbers(knee, up[1])] : ticks(up, small ? 5 : 7)) {
    rule(`M${left},${y(value)}H${width - right}`);
    text(tickLabel(value, up), { x: left - 6, y: y(value) + 4, "text-anchor": "end" });
  }
  for (const value of ticks(across, width > 500 ? (small ? 12 : 8) : small ? 5 : 4, small ? 1 : 0)) {
    if (!small) rule(`M${x(value)},${top}V${height - bottom}`);
    text(small ? String(value) : tickLabel(value, across), { x: x(value), y: height - bottom + 16 });
  }
  add("path", { d: `M${left},${top}V${height - bottom}H${width - right}`, stroke: "#8894a0", fill: "none" });
  if (small) {
    const room = width - (knee ? 8 : left), squeezed = yTitle.length * CHARACTER > room;
    const fitted = squeezed ? { textLength: room, lengthAdjust: "spacingAndGlyphs" } : {};
    text(yTitle, { x: width - room, y: 15, class: "title", "text-anchor": "start", ...fitted });
  } else {
    xLines.forEach((line, i) => text(line, { x: (left + width - right) / 2, y: height - bottom + 40 + 16 * i, class: "title" }));
    yLines.forEach((line, i) => text(line, { transform: `translate(${14 + 16 * i},${(top + height - bottom) / 2}) rotate(-90)`, class: "title" }));
  }
  // What is drawn in `area` is cut off at the axes.
  const box = [left, top, width - left - right, height - top - bottom];
  const area = add("svg", { x: box[0], y: box[1], width: box[2], height: box[3], viewBox: box.join(" ") });
  const trace = (xs, ys) =>
    xs.map((value, i) => {
      if (!isKnown(value) || !isKnown(ys[i])) return "";
      const joined = i > 0 && isKnown(xs[i - 1]) && isKnown(ys[i - 1]);
      return `${joined ? "L" : "M"}${x(value).toFixed(1)},${y(ys[i]).toFixed(1)}`;
    }).join("");
  const draw = (...parts) => area.appendChild(make(...parts));
  return {
    svg, box, across, x, y, text, draw,
    line: (xs, ys, style) => draw("path", { d: trace(xs, ys), fill: "none", "stroke-linejoin": "round", ...style }),
    band(xs, low, high, style) {
      const known = (values) => values.filter((_, i) => isKnown(low[i]) && isKnown(high[i]));
      const d = trace([...known(xs), ...known(xs).reverse()], [...known(low), ...known(high).reverse()]);
      draw("path", { d, ...style });
    },
    point(px, py, style, ...children) {
      if (isKnown(px) && isKnown(py)) draw("circle", { cx: x(px).toFixed(1), cy: y(py).toFixed(1), ...style }, ...children);
    },
  };
}

// Names every point, in the nearest place where the name hides nothing, with a line to it if far.
function namePoints(plot, points) {
  const [left, top, width, height] = plot.box;
  const taken = points.map(([x, y]) => [x - 8, y - 8, x + 8, y + 8]);
  const isFree = ([x0, y0, x1, y1]) => x0 >= left && x1 <= left + width && y0 >= top - 10 && y1 <= top + height
    && !taken.some((other) => x0 < other[2] && x1 > other[0] && y0 < other[3] && y1 > other[1]);
  for (const [x, y, whole] of points) {
    const name = whole.length > 36 ? `${whole.slice(0, 35)}…` : whole;
    const length = CHARACTER * name.length;
    const isCrowded = points.filter((other) => Math.hypot(other[0] - x, other[1] - y) < 24).length > 1;
    const gap = isCrowded ? 26 : 11;
    const places = Array.from({ length: 60 }, (_, i) => (i % 2 ? -7 * (i + 1) : 7 * i) - 6).flatMap(
      (dy) => [gap, -gap - length, -length / 2].map((dx) => [x + dx, y + dy, x + dx + length, y + dy + 13]),
    );
    const place = places.find(isFree) ?? places[0];
    taken.push(place);
    const end = [Math.min(Math.max(x, place[0]), place[2]), Math.min(Math.max(y, place[1] + 4), place[3] - 4)];
    if (Math.hypot(end[0] - x, end[1] - y) > 14) plot.draw("path", { d: `M${x},${y}L${end}`, stroke: "#5b6875", "stroke-width": 0.7 });
    const [at, anchor] = place[2] < x ? [place[2] - 1, "end"] : [place[0] + 1, "start"];
    plot.text(name, { x: at, y: place[3] - 3, class: "halo name", "text-anchor": anchor });
  }
}

// The radius of the i-th point. One that later ones would hide is larger, and shows as a ring.
function radius(places, i) {
  const above = places.slice(i + 1).filter(([x, y]) => Math.hypot(x - places[i][0], y - places[i][1]) < 5);
  return 6 + 3 * Math.min(above.length, 4);
}

// Level lines across a small frame, named in its margin from the lowest up, clear of each other.
function nameLevels(plot, levels, style = { stroke: "#5b6875", "stroke-width": 0.8, "stroke-dasharray": "4 3" }) {
  let below = Infinity;
  for (const [name, level] of Object.entries(levels).sort((a, b) => a[1] - b[1])) {
    plot.line(plot.across, [level, level], { class: "level", ...style });
    below = Math.min(plot.y(level) + 3, below - 11);
    plot.text(name, { x: plot.x(plot.across[1]) + 3, y: below, "text-anchor": "start", class: "halo" });
  }
}

// Names that the reader has unticked. The charts leave them out, and rescale to the rest.
const leftOut = new Set();

// Each entry is a name and a colour, and for a line its style.
function legend(entries) {
  const items = entries.map(([name, colour, line]) => {
    const box = make("input", { type: "checkbox", value: name });
    box.checked = !leftOut.has(name);
    const key = line ? make("svg", { viewBox: "0 0 28 10" }, make("path", { d: "M0,5H28", ...line })) : swatch(colour);
    return make("li", {}, make("label", {}, box, key, name));
  });
  return make("ul", { class: "legend" }, items);
}

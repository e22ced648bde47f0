// The trade-off, ribbon and Kobe charts of one operating model.

const direction = (metric) => ({ higher: 1, lower: -1 })[metric.better] ?? 0;

// A few procedures get a colour each; many are coloured by family, if those are few.
function colouring(om) {
  const groups = om.labels.length <= COLOURS.length ? om.labels : om.families;
  const names = [...new Set(groups)];
  const few = names.length <= COLOURS.length;
  return {
    of: (row) => COLOURS[few ? names.indexOf(groups[row]) : 0],
    isShown: (row) => !(few && names.length > 1 && leftOut.has(groups[row])),
    entries: few && names.length > 1 ? names.map((name, i) => [name, COLOURS[i]]) : [],
  };
}

// The rows that no other row beats on both metrics, in order along the first.
function paretoFront(om, metrics, axes) {
  const signs = axes.map((axis) => direction(metrics[axis]));
  if (signs.includes(0)) return [];
  const gains = om.values.map((values, row) => [row, ...axes.map((axis) => values[axis])])
    .filter(([, a, b]) => a !== null && b !== null)
    .map(([row, a, b]) => [row, a * signs[0], b * signs[1]])
    .sort((p, q) => q[1] - p[1] || q[2] - p[2]);
  const front = [];
  for (const gain of gains) {
    const last = front.at(-1);
    if (!last || gain[2] > last[2] || (gain[1] === last[1] && gain[2] === last[2])) front.push(gain);
  }
  return front.map(([row]) => row);
}

function axisTitle(metric) {
  const notes = [metric.axisUnits, metric.better && `${metric.better} is better`].filter(Boolean);
  return notes.length ? `${metric.axis} (${notes.join("; ")})` : metric.axis;
}

function tradeoffChart(om, metrics, axes) {
  const [xs, ys] = axes.map((axis) => om.values.map((values) => values[axis]));
  const [xTitle, yTitle] = axes.map((axis) => axisTitle(metrics[axis]));
  const colours = colouring(om);
  const shown = [...om.labels.keys()].filter(colours.isShown);
  const [across, up] = [xs, ys].map((values) => padded(extent(shown.map((row) => values[row]))));
  const plot = frame({ ...chartSize(), across, up, xTitle, yTitle });
  const front = paretoFront(om, metrics, axes);
  const onFront = new Set(front);
  const many = om.labels.length > 40;
  plot.line(front.map((row) => xs[row]), front.map((row) => ys[row]), { stroke: "#5b6875", "stroke-dasharray": "4 3" });
  const drawn = [...shown.filter((row) => !onFront.has(row)), ...front.filter(colours.isShown)];
  for (const row of drawn) {
    const style = onFront.has(row)
      ? { r: many ? 4 : 8, stroke: "#1c2733", class: "front" }
      : { r: many ? 2.5 : 6, opacity: many ? 0.4 : 0.8 };
    const tip = make("title", {}, `${om.labels[row]}: ${format(xs[row])}, ${format(ys[row])}`);
    plot.point(xs[row], ys[row], { fill: colours.of(row), ...style }, tip);
  }
  const missing = xs.filter((value, row) => !isKnown(value) || !isKnown(ys[row])).length;
  const named = drawn.filter((row) => isKnown(xs[row]) && isKnown(ys[row])).reverse();
  if (!many) namePoints(plot, named.map((row) => [plot.x(xs[row]), plot.y(ys[row]), om.labels[row]]));
  const hint = `Point at a procedure to see its numbers.${colours.entries.length ? " Untick one to zoom in on the others." : ""}`;
  const notes = [];
  if (missing) notes.push(`${missing} with no finite value cannot be drawn.`);
  if (!front.length) notes.push("There is no front, as one of these metrics has no better direction or no values.");
  return [plot.svg, legend(colours.entries), make("p", { class: "aside on-screen" }, hint), ...notes.map(aside)];
}

function courseColours(om) {
  const colours = colouring(om);
  const inTable = om.labels.length <= COLOURS.length && om.courses.every((course) => om.labels.includes(course.label));
  return om.courses.map((course, i) => (inTable ? colours.of(om.labels.indexOf(course.label)) : COLOURS[i % COLOURS.length]));
}

function selectionNote(om) {
  if (!om.courses.length) return [aside("No series were kept for this operating model.")];
  if (om.courses.length === om.simulated) return [];
  const from = om.fromFront ? "spread along the first trade-off front" : "evenly spaced in the list";
  return [aside(`${om.courses.length} of ${om.simulated.toLocaleString("en")} procedures are drawn, ${from}.`)];
}

function ribbonPanel(course, series, { top, knee }, colour) {
  const { years } = course;
  const across = [series.pastYears[0] ?? years[0] - 1, years.at(-1)];
  const plot = frame({ width: 360, height: 200, across, up: [0, top], xTitle: "year", yTitle: series.title, small: true, knee });
  plot.band(years, series.bands[0], series.bands[4], { fill: colour, opacity: 0.18 });
  plot.band(years, series.bands[1], series.bands[3], { fill: colour, opacity: 0.3 });
  for (const path of series.paths) plot.line(years, path, { stroke: "#1c2733", "stroke-width": 0.6, opacity: 0.55 });
  plot.line(series.pastYears, series.past, { stroke: "#1c2733", "stroke-width": 1.4 });
  plot.line(years, series.bands[2], { stroke: colour, "stroke-width": 2.2 });
  // Reference lines are named in the margin, from the lowest up, clear of each other.
  let below = Infinity;
  for (const [name, level] of Object.entries(series.lines).sort((a, b) => a[1] - b[1])) {
    plot.line(across, [level, level], { stroke: "#5b6875", "stroke-width": 0.8, "stroke-dasharray": "4 3" });
    below = Math.min(plot.y(level) + 3, below - 11);
    plot.text(name, { x: plot.x(across[1]) + 3, y: below, "text-anchor": "start", class: "halo" });
  }
  return plot.svg;
}

function ribbonChart(om) {
  const colours = courseColours(om);
  const every = om.courses.flatMap((course) => course.series);
  // Panels of one quantity share their scale, so that procedures can be compared by eye.
  const scale = ({ title, mayBend }) => {
    const alike = every.filter((series) => series.title === title);
    const known = alike.flatMap((s) => [...s.past, ...Object.values(s.lines)]);
    const top = extent([...known, ...alike.flatMap((s) => s.bands[4])])[1];
    const peaks = alike.map((s) => extent(s.bands[2])[1]).sort((a, b) => a - b);
    const knee = mayBend ? kneeFor(extent([...known, peaks[(peaks.length - 1) >> 1]])[1], top) : null;
    return { top: (knee ? 1.3 : 1.05) * top || 1, knee };
  };
  const rows = om.courses.map((course, i) => {
    const panels = course.series.map((series) => ribbonPanel(course, series, scale(series), colours[i]));
    return make("div", { class: "course" }, make("h3", {}, swatch(colours[i]), course.label), make("div", { class: "panels" }, panels));
  });
  return [...selectionNote(om), ...rows];
}

function kobeChart(om) {
  const colours = courseColours(om);
  const every = om.courses.map((course, i) => ({ ...course, colour: colours[i] })).filter((course) => course.track);
  const courses = every.filter((course) => !leftOut.has(course.label));
  if (!every.length) return [aside("This operating model has no MSY reference points, or its series were not kept.")];
  const [right, reach] = [0, 1].map((side) => {
    const cloud = courses.flatMap((course) => course.cloud[side]).filter(isKnown).sort((a, b) => a - b);
    const most = cloud[Math.floor(0.97 * cloud.length)] ?? 0;
    // A few collapsed iterations, fished at the ceiling, must not flatten the rest.
    const tracks = extent([2, ...courses.flatMap((course) => course.track[side])])[1];
    return 1.08 * Math.max(tracks, Math.min(most, 2 * tracks));
  });
  const knee = kneeFor(2, reach);
  const [floor, top] = knee ? [-0.05, 1.2 * reach] : [-0.02 * reach, reach];
  const plot = frame({ ...chartSize(), across: [0, right], up: [floor, top], xTitle: "SSB / BMSY", yTitle: "F / FMSY", knee });
  const corners = [[1, right, floor, 1, "#009E73"], [0, 1, floor, 1, "#F0E442"], [1, right, 1, top, "#E69F00"], [0, 1, 1, top, "#D52B00"]];
  for (const [x0, x1, y0, y1, fill] of corners) plot.band([x0, x1], [y0, y0], [y1, y1], { fill, opacity: 0.14 });
  for (const { cloud, colour } of courses) {
    cloud[0].forEach((ssb, i) => plot.point(ssb, cloud[1][i], { r: 2, fill: colour, opacity: 0.45 }));
  }
  for (const { track, colour, label } of courses) {
    plot.line(track[0], track[1], { stroke: colour, "stroke-width": 2 });
    plot.point(track[0].at(-1), track[1].at(-1), { r: 7, fill: colour, stroke: "#fff", "stroke-width": 1.5 }, make("title", {}, label));
  }
  return [plot.svg, legend(every.map((course) => [course.label, course.colour])), ...selectionNote(om)];
}

// The charts. A procedure that never fishes is drawn, but sets no axis.

const direction = (metric) => ({ higher: 1, lower: -1 })[metric.better] ?? 0;
const isClosed = (label) => data.closed.includes(label);
const fishing = (courses) => (courses.every(({ label }) => isClosed(label)) ? courses : courses.filter(({ label }) => !isClosed(label)));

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
  const notes = [metric.percent ? "%" : metric.axis_units, metric.better && `${metric.better} is better`].filter(Boolean);
  return notes.length ? `${metric.axis} (${notes.join("; ")})` : metric.axis;
}

const isProbability = (metric) => metric.percent || metric.units === "probability";

// Whether the procedures differ in a metric by no more than the simulation's own error.
function differsByChance(om, rows, column) {
  const errors = rows.map((row) => om.errors?.[row][column] ?? null).filter(isKnown);
  const [low, high] = extent(rows.map((row) => om.values[row][column]));
  return high > low && errors.length > 0 && high - low <= 3 * extent(errors)[1];
}

function tradeoffChart(om, metrics, axes) {
  const pair = axes.map((axis) => metrics[axis]);
  const scaled = (value, side) => (pair[side].percent && isKnown(value) ? 100 * value : value);
  const [xs, ys] = axes.map((axis, side) => om.values.map((values) => scaled(values[axis], side)));
  const limits = pair.map((metric, side) => scaled(metric.limit, side));
  const numbers = (row) => axes.map((axis) => `${metrics[axis].heading}: ${formatted(om.values[row][axis], metrics[axis])}`).join("; ");
  const colours = colouring(om);
  const shown = [...om.labels.keys()].filter(colours.isShown);
  const open = fishing(shown.map((row) => ({ row, label: om.labels[row] }))).map(({ row }) => row);
  const [across, up] = [xs, ys].map((values, side) => padded(extent([...open.map((row) => values[row]), limits[side]])));
  const plot = frame({ ...chartSize(), across, up, xTitle: axisTitle(pair[0]), yTitle: axisTitle(pair[1]) });
  limits.forEach((limit, side) => {
    if (limit === null) return;
    const beyond = [limit, [across, up][side][direction(pair[side]) > 0 ? 0 : 1]];
    const [wide, [low, high]] = side ? [across, beyond] : [beyond, up];
    plot.band(wide, [low, low], [high, high], { fill: "#D55E00", opacity: 0.08 });
    plot.line(...(side ? [across, [limit, limit]] : [[limit, limit], up]), { stroke: "#942f00", class: "level" });
  });
  const byChance = axes.filter((axis) => isProbability(metrics[axis]) && differsByChance(om, open, axis));
  const front = byChance.length ? [] : paretoFront(om, metrics, axes);
  const onFront = new Set(front);
  const many = om.labels.length > 40;
  const isInside = (row) => [[xs[row], across], [ys[row], up]].every(([value, [low, high]]) => isKnown(value) && value >= low && value <= high);
  const joined = front.filter((row) => isInside(row) || !isClosed(om.labels[row]));
  plot.line(joined.map((row) => xs[row]), joined.map((row) => ys[row]), { stroke: "#5b6875", "stroke-dasharray": "4 3" });
  const drawn = [...shown.filter((row) => !onFront.has(row)), ...front.filter(colours.isShown)].filter(isInside);
  const at = (row) => [plot.x(xs[row]), plot.y(ys[row])];
  if (!many) namePoints(plot, drawn.map((row) => [...at(row), om.labels[row]]).sort((a, b) => a[1] - b[1]));
  drawn.forEach((row, i) => {
    const r = many ? (onFront.has(row) ? 4 : 2.5) : radius(drawn.map(at), i);
    const style = onFront.has(row) ? { stroke: "#1c2733", class: "front" } : many ? { opacity: 0.4 } : { stroke: "#fff" };
    plot.point(xs[row], ys[row], { r, fill: colours.of(row), ...style }, make("title", {}, `${om.labels[row]} (${numbers(row)})`));
  });
  const isFinite = (row) => isKnown(xs[row]) && isKnown(ys[row]);
  const missing = xs.filter((_, row) => !isFinite(row)).length;
  const hint = `Point at a procedure to see its numbers.${colours.entries.length ? " Untick one to zoom in on the others." : ""}`;
  const notes = [
    ...pair.filter((metric) => metric.limit !== null).map((metric) => `The shaded side fails the limit on ${metric.heading}, ${formatted(metric.limit, metric)}.`),
    ...shown.filter((row) => isFinite(row) && !isInside(row)).slice(0, 3).map((row) => `${om.labels[row]} lies off the chart (${numbers(row)}).`),
    ...byChance.map((axis) => `No front is drawn, as the differences in ${metrics[axis].heading} may be chance.`),
  ];
  if (missing) notes.push(`${missing} with no finite value cannot be drawn.`);
  if (!front.length && !byChance.length) notes.push("There is no front, as one of these metrics has no better direction or no values.");
  return [plot.svg, legend(colours.entries), aside(notes.join(" ")), make("p", { class: "aside on-screen" }, hint)];
}

// The courses of an operating model, each with its colour and the style of its line.
function styled(om) {
  const inTable = om.labels.length <= COLOURS.length && om.courses.every((course) => om.labels.includes(course.label));
  return om.courses.map((course, i) => {
    const place = inTable ? om.labels.indexOf(course.label) : i;
    const colour = COLOURS[place % COLOURS.length];
    return { ...course, colour, line: { stroke: colour, "stroke-width": 2, "stroke-dasharray": DASHES[place % DASHES.length] } };
  });
}

const ticked = (courses) => courses.filter((course) => !leftOut.has(course.label));
const lineLegend = (courses) => legend(courses.map((course) => [course.label, course.colour, course.line]));
const span = (years) => (years.length > 1 ? [years[0], years.at(-1)] : [years[0] - 1, years[0] + 1]);
// One year makes no line, so it is drawn as a short level one.
const stretched = (years, ...rows) => (years.length > 1 ? [years, ...rows] : [[years[0] - 0.4, years[0] + 0.4], ...rows.map(([value]) => [value, value])]);
const panelSize = (count) => (count === 1 && !NARROW.matches ? { width: 760, height: 320 } : { width: 360, height: 270 });

function selectionNote(om) {
  if (!om.courses.length) return [aside("No series were kept for this operating model.")];
  if (om.courses.length === om.simulated) return [];
  const from = om.fromFront ? "spread along the first trade-off front" : "evenly spaced in the list";
  return [aside(`${om.courses.length} of ${om.simulated.toLocaleString("en")} procedures are drawn, ${from}.`)];
}

function riskChart(oms, limit) {
  const each = oms.map((om) => [om, styled(om).filter((course) => course.risk)]).filter(([, courses]) => courses.length);
  if (!each.length) return [aside("This operating model has no Blim, or its SSB was not kept.")];
  const top = extent([2 * limit, ...each.flatMap(([, courses]) => ticked(courses).flatMap((course) => course.risk))])[1];
  const knee = kneeFor(2 * limit, top);
  const panels = each.map(([om, courses]) => {
    const yTitle = `${data.oms.length > 1 ? `${om.name}: risk` : "Risk"} (%)`;
    const up = [-0.02 * (knee ?? top), (knee ? 1.2 : 1.05) * top];
    const plot = frame({ ...panelSize(each.length), across: span(courses[0].years), up, xTitle: "year", yTitle, small: true, knee });
    plot.band(plot.across, [limit, limit], [up[1], up[1]], { fill: "#D55E00", opacity: 0.06 });
    nameLevels(plot, { [`${tickLabel(limit)}%`]: limit }, { stroke: "#942f00", "stroke-width": 1.2 });
    for (const course of ticked(courses)) plot.line(...stretched(course.years, course.risk), course.line);
    return plot.svg;
  });
  const blims = new Set(each.map(([, courses]) => format(courses[0].series[0].lines.Blim ?? null)));
  const note = aside(`Blim is ${[...blims].join("; ")}${blims.size > 1 ? ", by operating model" : ""}.`);
  return [lineLegend(each[0][1]), make("div", { class: "panels wide" }, panels), note, ...selectionNote(each[0][0])];
}

// A scale for one quantity that holds the past, the reference lines and the medians. With
// ribbons it holds every dark one and half of the light ones, so that no one tail flattens the rest.
function seriesScale(courses, { title, mayBend }, ribbons) {
  const alike = courses.flatMap((course) => course.series).filter((series) => series.title === title);
  const known = alike.flatMap((s) => [...s.past, ...Object.values(s.lines)]);
  const peaks = (band) => alike.map((s) => extent([0, ...s.bands[band]])[1]).sort((a, b) => a - b);
  const top = extent([...known, ...(ribbons ? [...peaks(3), peaks(4)[alike.length >> 1] ?? null] : peaks(2))])[1];
  const knee = mayBend ? kneeFor(extent([...known, peaks(2)[(alike.length - 1) >> 1] ?? null])[1], top) : null;
  return { top: (knee ? 1.3 : 1.05) * top || 1, knee };
}

function seriesFrame({ years }, series, { top, knee }, size, remark = "") {
  const across = [series.pastYears[0] ?? years[0] - 1, years.at(-1)];
  const plot = frame({ ...size, across, up: [0, top], xTitle: "year", yTitle: series.title + remark, small: true, knee });
  plot.line(series.pastYears, series.past, { stroke: "#1c2733", "stroke-width": 1.4 });
  nameLevels(plot, series.lines);
  return plot;
}

function overlayChart(om) {
  const every = styled(om);
  if (!every.length) return [];
  const courses = ticked(every);
  const size = NARROW.matches ? { width: 360, height: 230 } : { width: 1100, height: 250 };
  const above = new Set();
  const panels = every[0].series.map((series) => {
    const scale = seriesScale(fishing(courses.length ? courses : every), series, false);
    const plot = seriesFrame(every[0], series, scale, size);
    for (const course of courses) {
      const median = course.series.find(({ title }) => title === series.title)?.bands[2] ?? [];
      if (median.length) plot.line(...stretched(course.years, median), course.line);
      if (median.length && extent(median)[1] > scale.top) above.add(course.label);
    }
    return plot.svg;
  });
  return [lineLegend(every), ...panels, ...[...above].map((label) => aside(`${label} runs off the top of the chart.`)), ...selectionNote(om)];
}

function partsChart(om) {
  const every = styled(om).filter((course) => course.parts);
  if (!every.length) return [aside("This stock has no areas or seasons, or their series were not kept.")];
  const courses = ticked(every);
  const rows = [...new Set(every[0].parts.map(({ name }) => name))].map((name) => {
    const own = (course) => course.parts.filter((part) => part.name === name);
    const top = 1.05 * extent([0, ...(courses.length ? courses : every).flatMap(own).flatMap((part) => [...part.past, ...part.median])])[1] || 1;
    return make("div", { class: "panels" }, own(every[0]).map((part) => {
      const plot = seriesFrame(every[0], part, { top, knee: null }, { width: 360, height: 200 });
      for (const course of courses) {
        const median = own(course).find(({ title }) => title === part.title)?.median;
        if (median) plot.line(...stretched(course.years, median), course.line);
      }
      return plot.svg;
    }));
  });
  return [lineLegend(every), ...rows, ...selectionNote(om)];
}

function ribbonChart(om) {
  const courses = styled(om);
  return courses.map((course) => {
    const { years, colour } = course;
    const panels = course.series.map((series) => {
      // Panels of one quantity share their scale, so that procedures can be compared by eye.
      const shared = seriesScale(fishing(courses), series, true);
      const isApart = isClosed(course.label) && extent(series.bands[4])[1] > shared.top;
      const scale = isApart ? seriesScale([course], series, true) : shared;
      const plot = seriesFrame(course, series, scale, { width: 360, height: 200 }, isApart ? ", on its own scale" : "");
      plot.band(years, series.bands[0], series.bands[4], { fill: colour, opacity: 0.18 });
      plot.band(years, series.bands[1], series.bands[3], { fill: colour, opacity: 0.3 });
      for (const path of series.paths) plot.line(years, path, { stroke: "#1c2733", "stroke-width": 0.6, opacity: 0.55 });
      plot.line(years, series.bands[2], { stroke: colour, "stroke-width": 2.2 });
      return plot.svg;
    });
    return make("div", { class: "course" }, make("h3", {}, swatch(colour), course.label), make("div", { class: "panels" }, panels));
  });
}

// From the bottom up. They differ in lightness as well as in hue.
const CORNERS = [
  ["At least BMSY, F at most FMSY", "#2fa583"], ["Below BMSY, F at most FMSY", "#f6ee8d"],
  ["At least BMSY, F above FMSY", "#eeb040"], ["Below BMSY, F above FMSY", "#a82400"],
];

function sharesChart(om) {
  const panels = om.courses.filter((course) => course.shares).map((course) => {
    const [years, ...shares] = stretched(course.years, ...course.shares);
    const plot = frame({ width: 360, height: 180, across: span(course.years), up: [0, 100], xTitle: "year", yTitle: `${course.label} (%)`, small: true });
    shares.reduce((low, share, corner) => {
      const high = low.map((value, i) => value + share[i]);
      plot.band(years, low, high, { fill: CORNERS[corner][1] });
      return high;
    }, years.map(() => 0));
    return plot.svg;
  });
  const key = CORNERS.map(([name, colour]) => make("li", {}, swatch(colour), name));
  return panels.length ? [make("ul", { class: "legend" }, make("li", {}, "From the bottom up:"), key), make("div", { class: "panels" }, panels)] : [];
}

function boxChart(om) {
  const courses = styled(om);
  const [width, left, right, top, row] = [360, 132, 22, 26, 22];
  const bottom = top + row * courses.length;
  const titles = new Set(courses.flatMap((course) => course.boxes.map(([title]) => title)));
  return [...titles].map((title) => {
    const levels = (course) => course.boxes.find(([own]) => own === title)?.[1] ?? [null];
    const across = padded(extent(fishing(courses).flatMap(levels)));
    const x = (value) => left + (width - left - right) * Math.min(Math.max((value - across[0]) / (across[1] - across[0]), 0), 1);
    const parts = ticks(across, 3).flatMap((value) => [
      make("path", { d: `M${x(value)},${top}V${bottom}`, stroke: "#e6eaee" }),
      make("text", { x: x(value), y: bottom + 14, "text-anchor": "middle" }, tickLabel(value, across)),
    ]);
    courses.forEach((course, i) => {
      const y = top + row * (i + 0.5);
      const name = course.label.length > 20 ? `${course.label.slice(0, 9)}…${course.label.slice(-10)}` : course.label;
      parts.push(make("text", { x: left - 6, y: y + 4, "text-anchor": "end", class: "halo" }, name, make("title", {}, course.label)));
      if (!levels(course).every(isKnown)) return;
      const median = levels(course)[2];
      const [low, lower, middle, upper, high] = levels(course).map(x);
      if (median < across[0] || median > across[1]) {
        const [words, anchor] = median < across[0] ? [`◂ ${format(median)}`, "start"] : [`${format(median)} ▸`, "end"];
        parts.push(make("text", { x: middle, y: y + 4, "text-anchor": anchor, class: "halo" }, words));
        return;
      }
      parts.push(
        make("path", { d: `M${low},${y}H${high}`, stroke: course.colour, "stroke-width": 1.5 }),
        make("rect", { x: lower, y: y - 7, width: upper - lower, height: 14, fill: course.colour, opacity: 0.6 }),
        make("path", { d: `M${middle},${y - 7}v14`, stroke: "#1c2733", "stroke-width": 1.5 }),
      );
    });
    const heading = make("text", { x: 4, y: 17, class: "title" }, title);
    return make("svg", { viewBox: `0 0 ${width} ${bottom + 28}`, role: "img", "aria-label": `Spread of ${title}` }, heading, parts);
  });
}

function kobeChart(om) {
  const every = styled(om).filter((course) => course.track);
  const courses = ticked(every);
  if (!every.length) return [aside("This operating model has no MSY reference points, or its series were not kept.")];
  const [right, reach] = [0, 1].map((side) => {
    const cloud = fishing(courses).flatMap((course) => course.cloud[side]).filter(isKnown).sort((a, b) => a - b);
    const most = cloud[Math.floor(0.97 * cloud.length)] ?? 0;
    // A few collapsed iterations, fished at the ceiling, must not flatten the rest.
    const tracks = extent([2, ...fishing(courses).flatMap((course) => course.track[side])])[1];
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
  for (const { track, line } of courses) plot.line(track[0], track[1], line);
  const ends = courses.map(({ track }) => [plot.x(track[0].at(-1)), plot.y(track[1].at(-1))]);
  courses.forEach(({ track, colour, label }, i) => {
    plot.point(track[0].at(-1), track[1].at(-1), { r: radius(ends, i) + 1, fill: colour, stroke: "#fff" }, make("title", {}, label));
  });
  const beyond = courses.filter(({ track }) => track[0].at(-1) > right);
  const notes = beyond.map(({ label, track }) => aside(`${label} ends off the chart, at ${format(track[0].at(-1))} times BMSY.`));
  return [plot.svg, lineLegend(every), ...notes, ...selectionNote(om)];
}

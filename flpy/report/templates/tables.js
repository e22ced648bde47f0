// Sortable tables.

const PAGE = 100;
const PRINTED_COLUMNS = 10;
const collator = new Intl.Collator("en", { numeric: true });

// Missing values go last, whichever way the column is sorted.
function compare(a, b, sign) {
  if (a === null || b === null) return (a === null) - (b === null);
  return sign * (typeof a === "string" ? collator.compare(a, b) : (a > b) - (a < b));
}

function sortButton(heading, act) {
  const button = make("button", { type: "button" }, [...heading.childNodes]);
  button.addEventListener("click", act);
  heading.append(button);
  return heading;
}

function cellValue(cell) {
  if (cell.dataset.value === undefined) return cell.textContent;
  const value = Number(cell.dataset.value.replace("inf", "Infinity"));
  return Number.isNaN(value) ? null : value;
}

function makeSortable(table) {
  const headings = [...table.tHead.rows[0].cells];
  headings.forEach((heading, column) => sortButton(heading, () => {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of headings) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const rows = [...table.tBodies[0].rows];
    rows.sort((a, b) => compare(cellValue(a.cells[column]), cellValue(b.cells[column]), sign));
    for (const row of rows) table.tBodies[0].append(row);
  }));
}

function mark(value, metric) {
  if (metric.limit === null) return "";
  return value !== null && direction(metric) * (metric.limit - value) <= 1e-7 * Math.abs(metric.limit) ? "pass" : "fail";
}

// `view` holds the column sorted by (-1 for the names), its sign, and how many rows are shown.
function performanceTable(om, metrics, rows, view, redraw) {
  const holder = make("div", { class: rows.length > 40 ? "scroll long" : "scroll" });
  const key = (row) => (view.column < 0 ? om.labels[row] : om.values[row][view.column]);
  if (view.column !== null) rows.sort((a, b) => compare(key(a), key(b), view.sign));
  const heading = (column, attributes, name, units, firstSign) => {
    const cell = sortButton(make("th", { scope: "col", ...attributes }, name), () => {
      view.sign = view.column === column ? -view.sign : firstSign;
      view.column = column;
      const place = holder.parentNode;
      redraw();
      place.querySelectorAll("thead button")[column + 1].focus();
    });
    if (view.column === column) cell.setAttribute("aria-sort", view.sign > 0 ? "ascending" : "descending");
    cell.append(make("small", {}, units));
    return cell;
  };
  const headings = metrics.map((metric, column) => heading(
    column, { class: "number", title: metric.description }, metric.heading, metric.units, -direction(metric) || 1,
  ));
  const colours = colouring(om);
  const body = rows.slice(0, view.shown).map((row) => {
    const cells = om.values[row].map((value, column) => {
      const error = om.errors?.[row][column] ?? null;
      const title = error === null ? "" : `Standard error ${metrics[column].percent ? formatted(error, metrics[column]) : tickLabel(error)}`;
      return make("td", { class: `number ${mark(value, metrics[column])}`, title }, formatted(value, metrics[column]));
    });
    return make("tr", {}, make("th", { scope: "row", class: om.labels[row].length > 26 ? "" : "short" }, swatch(colours.of(row)), om.labels[row]), cells);
  });
  const head = make("thead", {}, make("tr", {}, heading(-1, {}, "Procedure", "", 1), headings));
  holder.append(make("table", {}, head, make("tbody", {}, body)));
  const parts = [make("p", { class: "aside on-screen sideways", hidden: "" }, "Scroll sideways for more columns."), holder];
  if (rows.length <= view.shown) return parts;
  const more = make("button", { type: "button", class: "more" }, "Show more");
  more.addEventListener("click", () => {
    view.shown *= 4;
    redraw();
  });
  return [...parts, make("p", { class: "aside" }, `The first ${view.shown} of ${rows.length.toLocaleString("en")}; sorting covers them all. `, more)];
}

// One metric with a column for each operating model, in the form that `performanceTable` takes.
function acrossModels(oms, metrics, column) {
  const families = new Map(oms.flatMap((om) => om.labels.map((label, row) => [label, om.families[row]])));
  const labels = [...families.keys()];
  const rows = oms.map((om) => new Map(om.labels.map((label, row) => [label, row])));
  const gather = (part) => labels.map((label) => oms.map((om, i) => om[part]?.[rows[i].get(label)]?.[column] ?? null));
  const table = { labels, families: [...families.values()], values: gather("values"), errors: gather("errors") };
  return [table, oms.map((om) => ({ ...metrics[column], heading: om.name })), [...labels.keys()]];
}

// Paper cannot scroll, so a printed table is cut into as many as its columns need.
function printedTables(om, metrics, view) {
  const count = Math.ceil(metrics.length / PRINTED_COLUMNS);
  return Array.from({ length: count }, (_, i) => {
    const cut = (row) => row.slice(...[i, i + 1].map((n) => Math.ceil((n * metrics.length) / count)));
    const part = { ...om, values: om.values.map(cut), errors: null };
    return performanceTable(part, cut(metrics), [...om.labels.keys()], view, () => {});
  }).flat();
}

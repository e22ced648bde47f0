// Sortable tables.

const PAGE = 100;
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

function shade(value, [low, high], metric) {
  if (!isKnown(value) || high === low || !direction(metric)) return "";
  const merit = direction(metric) > 0 ? value - low : high - value;
  return `background:rgba(0,114,178,${((0.42 * merit) / (high - low)).toFixed(3)})`;
}

// `view` holds the column sorted by (-1 for the names), its sign, and how many rows are shown.
function performanceTable(om, metrics, rows, view, redraw) {
  const key = (row) => (view.column < 0 ? om.labels[row] : om.values[row][view.column]);
  if (view.column !== null) rows.sort((a, b) => compare(key(a), key(b), view.sign));
  const heading = (column, attributes, name, units, firstSign) => {
    const cell = sortButton(make("th", { scope: "col", ...attributes }, name), () => {
      view.sign = view.column === column ? -view.sign : firstSign;
      view.column = column;
      redraw();
      byId("performance-table").querySelectorAll("thead button")[column + 1].focus();
    });
    if (view.column === column) cell.setAttribute("aria-sort", view.sign > 0 ? "ascending" : "descending");
    cell.append(make("small", {}, units));
    return cell;
  };
  const headings = metrics.map((metric, column) => heading(
    column, { class: "number", title: metric.description }, metric.name.replaceAll("_", "_\u200b"), metric.units, -direction(metric) || 1,
  ));
  const ranges = metrics.map((_, column) => extent(om.values.map((values) => values[column])));
  const colours = colouring(om);
  const body = rows.slice(0, view.shown).map((row) => {
    const cells = om.values[row].map((value, column) => {
      const error = om.errors?.[row][column] ?? null;
      const title = error === null ? "" : `Standard error ${tickLabel(error)}`;
      return make("td", { class: "number", title, style: shade(value, ranges[column], metrics[column]) }, format(value));
    });
    return make("tr", {}, make("th", { scope: "row" }, swatch(colours.of(row)), om.labels[row]), cells);
  });
  const head = make("thead", {}, make("tr", {}, heading(-1, {}, "Procedure", "", 1), headings));
  const table = make("div", { class: rows.length > 40 ? "scroll long" : "scroll" }, make("table", {}, head, make("tbody", {}, body)));
  const parts = metrics.length > 10 ? [aside(`There are ${metrics.length} metrics: scroll sideways for any that do not fit.`), table] : [table];
  if (rows.length <= view.shown) return parts;
  const more = make("button", { type: "button", class: "more" }, "Show more");
  more.addEventListener("click", () => {
    view.shown *= 4;
    redraw();
  });
  return [...parts, make("p", { class: "aside" }, `The first ${view.shown} of ${rows.length.toLocaleString("en")}; sorting covers them all. `, more)];
}

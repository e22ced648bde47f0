// Joins the controls to the tables and charts.

const MOST_PRINTED_ROWS = 300;
const MOST_RISK_PANELS = 6;
const stocks = [JSON.parse(byId("data").textContent)].flat();
let data = stocks[0];
const unsorted = () => ({ column: null, sign: 1, shown: PAGE });
const [view, acrossView] = [unsorted(), unsorted()];
const chosenOm = () => data.oms[byId("om")?.value ?? 0];
const nameOf = (stock, om) => [stock.stock, stock.oms.length > 1 && om.name].filter(Boolean).join(", ");
const chosenAxes = () => ["x-axis", "y-axis"].map((id) => Number(byId(id).value));

function noteWideTables() {
  for (const note of document.querySelectorAll(".sideways")) {
    note.hidden = note.nextSibling.scrollWidth <= note.nextSibling.clientWidth;
  }
}

function drawTable() {
  const om = chosenOm();
  const wanted = byId("find").value.trim().toLowerCase();
  const rows = byId("front-only").checked ? paretoFront(om, data.metrics, chosenAxes()) : [...om.labels.keys()];
  const found = rows.filter((row) => om.labels[row].toLowerCase().includes(wanted));
  byId("performance-table").replaceChildren(...performanceTable(om, data.metrics, found, view, drawTable));
  noteWideTables();
}

function drawAcross() {
  if (!byId("across")) return;
  const column = Number(byId("across-metric").value);
  const caption = make("h3", {}, axisTitle(data.metrics[column]));
  const table = performanceTable(...acrossModels(data.oms, data.metrics, column), acrossView, drawAcross);
  byId("across-table").replaceChildren(caption, ...table);
  noteWideTables();
}

// On paper there is no choosing, so a small run gets the table of every stock and operating model.
function drawPrinted() {
  const every = stocks.flatMap((stock) => stock.oms.map((om) => [stock, om]));
  const isSmall = every.reduce((rows, [, om]) => rows + om.labels.length, 0) <= MOST_PRINTED_ROWS;
  const shown = isSmall ? every : [[data, chosenOm()]];
  const asOnScreen = shown.length === 1 && data.metrics.length <= PRINTED_COLUMNS;
  const tables = ([stock, om]) => [
    nameOf(stock, om) && make("h3", {}, nameOf(stock, om)), ...printedTables(om, stock.metrics, unsorted()),
  ];
  byId("printed-tables").replaceChildren(...(asOnScreen ? [] : shown.flatMap(tables)));
  byId("performance").classList.toggle("reprinted", !asOnScreen);
}

function drawTradeoff() {
  byId("tradeoff-chart").replaceChildren(...tradeoffChart(chosenOm(), data.metrics, chosenAxes()));
  drawTable();
}

function drawAll() {
  const om = chosenOm();
  for (const span of document.querySelectorAll(".of-om")) span.textContent = nameOf(data, om);
  drawTradeoff();
  byId("risk-chart")?.replaceChildren(...riskChart(data.oms.length > MOST_RISK_PANELS ? [om] : data.oms, 100 * data.riskLimit));
  byId("overlay-chart")?.replaceChildren(...overlayChart(om));
  byId("ribbon-chart")?.replaceChildren(...ribbonChart(om));
  byId("parts-chart")?.replaceChildren(...partsChart(om));
  byId("kobe-chart")?.replaceChildren(...kobeChart(om));
  byId("shares-chart")?.replaceChildren(...sharesChart(om));
  byId("box-chart")?.replaceChildren(...boxChart(om));
}

function chooseStock(place) {
  byId("stock").value = place;
  data = stocks[place];
  for (const span of document.querySelectorAll(".of-stock")) span.textContent = data.stock;
  for (const part of document.querySelectorAll("[data-stock]")) part.hidden = part.dataset.stock !== place;
  drawAll();
  drawAcross();
}

const judged = data.metrics.findIndex((metric) => metric.limit !== null);
[byId("x-axis").value, byId("y-axis").value] = data.axes;
if (byId("across")) byId("across-metric").value = judged < 0 ? data.axes[0] : judged;
byId("row-controls").hidden = data.oms.every((om) => om.labels.length <= 12);
byId("stock")?.addEventListener("change", ({ target }) => chooseStock(target.value));
for (const link of document.querySelectorAll("[data-show]")) link.addEventListener("click", () => chooseStock(link.dataset.show));
document.addEventListener("toggle", noteWideTables, true);
byId("om")?.addEventListener("change", drawAll);
byId("across-metric")?.addEventListener("change", drawAcross);
for (const id of ["x-axis", "y-axis"]) byId(id).addEventListener("change", drawTradeoff);
for (const id of ["find", "front-only"]) byId(id).addEventListener("input", drawTable);
NARROW.addEventListener("change", drawAll);
addEventListener("resize", noteWideTables);
addEventListener("beforeprint", drawPrinted);
document.addEventListener("change", ({ target }) => {
  const chart = target.closest(".chart, .overlay");
  if (!chart) return;
  leftOut[target.checked ? "delete" : "add"](target.value);
  drawAll();
  [...chart.querySelectorAll("input")].find((box) => box.value === target.value).focus();
});
document.querySelectorAll("table.sortable").forEach(makeSortable);
drawAll();
drawAcross();
// A browser that reloads the page may keep the reader's choice.
addEventListener("pageshow", () => byId("stock") && chooseStock(byId("stock").value));

// Joins the controls to the table and charts.

const data = JSON.parse(byId("data").textContent);
const view = { column: null, sign: 1, shown: PAGE };
const chosenOm = () => data.oms[byId("om")?.value ?? 0];
const chosenAxes = () => ["x-axis", "y-axis"].map((id) => Number(byId(id).value));

function drawTable() {
  const om = chosenOm();
  const wanted = byId("find").value.trim().toLowerCase();
  const rows = byId("front-only").checked ? paretoFront(om, data.metrics, chosenAxes()) : [...om.labels.keys()];
  const found = rows.filter((row) => om.labels[row].toLowerCase().includes(wanted));
  byId("performance-table").replaceChildren(...performanceTable(om, data.metrics, found, view, drawTable));
}

function drawTradeoff() {
  byId("tradeoff-chart").replaceChildren(...tradeoffChart(chosenOm(), data.metrics, chosenAxes()));
  drawTable();
}

function drawAll() {
  const om = chosenOm();
  for (const span of document.querySelectorAll(".of-om")) span.textContent = data.oms.length > 1 ? om.name : "";
  drawTradeoff();
  byId("ribbon-chart")?.replaceChildren(...ribbonChart(om));
  byId("kobe-chart")?.replaceChildren(...kobeChart(om));
}

[byId("x-axis").value, byId("y-axis").value] = data.axes;
byId("row-controls").hidden = data.oms.every((om) => om.labels.length <= 12);
byId("om")?.addEventListener("change", drawAll);
for (const id of ["x-axis", "y-axis"]) byId(id).addEventListener("change", drawTradeoff);
for (const id of ["find", "front-only"]) byId(id).addEventListener("input", drawTable);
document.addEventListener("change", ({ target }) => {
  const chart = target.closest(".chart");
  if (!chart) return;
  leftOut[target.checked ? "delete" : "add"](target.value);
  drawAll();
  [...chart.querySelectorAll("input")].find((box) => box.value === target.value).focus();
});
document.querySelectorAll("table.sortable").forEach(makeSortable);
drawAll();

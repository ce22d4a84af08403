"use strict";

// Sorting. A cell without a number comes last in either direction.
const collator = new Intl.Collator(undefined, { numeric: true });

function sortBy(heading) {
  const isNumber = heading.classList.contains("number");
  const was = heading.getAttribute("aria-sort");
  const descending = was ? was === "ascending" : isNumber;
  for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", descending ? "descending" : "ascending");

  const body = heading.closest("table").tBodies[0];
  const entries = Array.from(body.rows, (row) => {
    const cell = row.cells[heading.cellIndex];
    return { row, key: isNumber ? Number(cell.dataset.value) : cell.textContent };
  });
  entries.sort(({ key: one }, { key: other }) => {
    if (Number.isNaN(one) || Number.isNaN(other)) return Number.isNaN(one) - Number.isNaN(other);
    const order = isNumber ? (one > other) - (one < other) : collator.compare(one, other);
    return descending ? -order : order;
  });
  body.replaceChildren();
  for (const { row } of entries) body.append(row);
}

for (const heading of document.querySelectorAll("th")) {
  heading.addEventListener("click", () => sortBy(heading));
}

// Filtering the rows of a table, or the plans.
for (const box of document.querySelectorAll("input[data-for]")) {
  const target = document.getElementById(box.dataset.for);
  box.addEventListener("input", () => {
    const wanted = box.value.toLowerCase();
    for (const item of target.querySelectorAll("tbody tr, details")) {
      const parts = item.querySelectorAll(".text, summary");
      item.hidden = !Array.from(parts).some((it) => it.textContent.toLowerCase().includes(wanted));
    }
  });
}

// A junction on the map leads to its plan, unfolded.
for (const link of document.querySelectorAll(".map a")) {
  link.addEventListener("click", () => {
    const plan = document.querySelector(link.getAttribute("href"));
    plan.hidden = false;
    plan.open = true;
  });
}

// The maps move and zoom together.
const maps = document.querySelectorAll(".map");

function show(x, y, width, height) {
  for (const map of maps) map.setAttribute("viewBox", `${x} ${y} ${width} ${height}`);
}

for (const map of maps) {
  map.addEventListener("pointermove", (event) => {
    if (event.buttons !== 1) return;
    const { x, y, width, height } = map.viewBox.baseVal;
    const scale = width / map.clientWidth;
    show(x - scale * event.movementX, y - scale * event.movementY, width, height);
  });
  map.addEventListener("wheel", (event) => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    const { x, y, width, height } = map.viewBox.baseVal;
    const pointer = new DOMPoint(event.clientX, event.clientY);
    const at = pointer.matrixTransform(map.getScreenCTM().inverse());
    const factor = event.deltaY > 0 ? 1.2 : 1 / 1.2;
    show(at.x + factor * (x - at.x), at.y + factor * (y - at.y), factor * width, factor * height);
  });
}

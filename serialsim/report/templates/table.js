// Sorts, searches and pages each long table. Only one page of rows is ever in the document, and
// text only enters it as text. A cell is text, or [text, small print, number to sort by or null].
for (const root of document.querySelectorAll(".long-table")) {
  const find = (selector) => root.querySelector(selector);
  const [packed, [stories, periods]] = [...root.querySelectorAll("script")].map((script) =>
    JSON.parse(script.textContent),
  );
  const rows = packed.map((row) => row.map((cell) => (Array.isArray(cell) ? cell : [cell, "", null])));
  const storyOf = new Map(stories.map((story, at) => [rows[at], story]));
  const headers = [...root.querySelectorAll("th")];
  const pageRows = Number(root.dataset.pageRows);
  const collator = new Intl.Collator(undefined, { numeric: true });
  const count = (number) => number.toLocaleString("en");
  const searchable = new Map();
  let sorted = rows, matches = rows, start = 0;

  function textOf(row) {
    if (!searchable.has(row)) {
      const texts = row.map(([text, detail, value]) => (value === null ? `${text} ${detail}` : text));
      searchable.set(row, texts.join("\n").toLowerCase());
    }
    return searchable.get(row);
  }

  function search() {
    const words = find("input").value.toLowerCase().split(/\s+/).filter(Boolean);
    matches = sorted.filter((row) => words.every((word) => textOf(row).includes(word)));
    show(0);
  }

  // Numbers come first and blanks last, in either direction.
  function sort(column) {
    const header = headers[column];
    const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    const rank = ([text, , value]) => (value !== null ? 0 : text ? 1 : 2);
    const compare = (a, b) =>
      rank(a) - rank(b) || sign * (a[2] !== null ? a[2] - b[2] : collator.compare(a[0], b[0]));
    sorted = [...rows].sort((a, b) => compare(a[column], b[column]));
    headers.forEach((other) => other.removeAttribute("aria-sort"));
    header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    find(".order").textContent = `Sorted by ${header.textContent}.`;
    search();
  }

  function line(row) {
    const element = document.createElement("tr");
    row.forEach(([text, detail], column) => {
      const cell = element.insertCell();
      cell.className = headers[column].className;
      cell.textContent = text;
      if (detail) cell.appendChild(document.createElement("small")).textContent = detail;
    });
    if (storyOf.has(row)) makeOpenable(element, ...storyOf.get(row));
    return element;
  }

  function makeOpenable(element, text, sales, demand, stock) {
    const button = document.createElement("button");
    button.append(...element.cells[0].childNodes);
    element.cells[0].append(button);
    button.setAttribute("aria-expanded", false);
    button.addEventListener("click", () => {
      const wasOpen = button.getAttribute("aria-expanded") === "true";
      button.setAttribute("aria-expanded", !wasOpen);
      if (wasOpen) return element.nextElementSibling.remove();
      const cell = find("tbody").insertRow(element.sectionRowIndex + 1).insertCell();
      cell.colSpan = headers.length;
      const story = added(cell, "div", "story");
      added(story, "p").textContent = text;
      if (sales) drawDemand(added(story, "figure"), sales, demand, periods);
      if (stock.length) drawStock(added(story, "figure"), stock, periods);
    });
  }

  function show(first) {
    start = first;
    const end = Math.min(start + pageRows, matches.length);
    const among = matches.length < rows.length ? ` that match “${find("input").value}”` : "";
    find("tbody").replaceChildren(...matches.slice(start, end).map(line));
    find(".shown").textContent = matches.length
      ? `Rows ${count(start + 1)} to ${count(end)} of ${count(matches.length)}${among}.`
      : `No rows${among}.`;
    find(".previous").disabled = start === 0;
    find(".next").disabled = end === matches.length;
  }

  headers.forEach((header, column) => {
    const button = document.createElement("button");
    button.append(...header.childNodes);
    button.addEventListener("click", () => sort(column));
    header.append(button);
  });
  find("input").addEventListener("input", search);
  find(".previous").addEventListener("click", () => show(start - pageRows));
  find(".next").addEventListener("click", () => show(start + pageRows));
  root.querySelectorAll("[hidden]").forEach((element) => (element.hidden = false));
  find(".controls").hidden = rows.length <= pageRows;
  search();
}

function added(parent, tag, className = "") {
  return Object.assign(parent.appendChild(document.createElement(tag)), { className });
}

// A period that says nothing of demand is "-", and has no bar.
function drawDemand(figure, sales, demand, [period, first, last]) {
  const sold = sales.split(" ").flatMap((run) => {
    const [value, times = 1] = run.split("*");
    return Array(Number(times)).fill(Number(value));
  });
  const title = `Units sold each ${period}` + (demand.length ? ", and the forecast in orange" : "");
  drawBars(figure, title, sold, demand, [first, demand.length ? `${demand.length} ahead` : last]);
}

function drawStock(figure, stock, [period]) {
  drawBars(figure, `Units on hand in each coming ${period}`, [], stock, ["now", `${stock.length} ahead`]);
}

// A bar for each past period. A coming one has a line at its mean, in the band of 8 futures in 10.
function drawBars(figure, title, past, coming, ends) {
  const most = Math.max(0, ...past.filter(Number.isFinite), ...coming.flat());
  added(figure, "small").textContent = most ? `${title}, up to ${most.toLocaleString("en")}.` : `${title}: none.`;
  if (!most) return;
  const bars = added(figure, "div", "bars");
  const share = (units) => `${(100 * units) / most}%`;
  for (const units of past) {
    const bar = added(bars, "i");
    bar.style.height = units > 0 ? `max(2px, ${share(units)})` : 0;
    bar.title = units;
  }
  for (const [mean, low, high] of coming) {
    const period = added(bars, "span", "coming");
    period.title = high > low ? `${mean} (${low} to ${high})` : mean;
    Object.assign(added(period, "b", "band").style, { bottom: share(low), height: share(high - low) });
    added(period, "b", "mean").style.bottom = share(mean);
  }
  const axis = added(figure, "small", "axis");
  for (const label of ends) added(axis, "span").textContent = label;
}

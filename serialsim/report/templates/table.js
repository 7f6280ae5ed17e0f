// Sorts, searches and pages the table of cases. Only one page of rows is ever in the document,
// and text only enters it as text. A cell is [text, small print, number to sort by or null].
(() => {
  const root = document.getElementById("cases");
  const find = (selector) => root.querySelector(selector);
  const rows = JSON.parse(find("script").textContent);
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
    find("#order").textContent = `Sorted by ${header.textContent}.`;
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
    return element;
  }

  function show(first) {
    start = first;
    const end = Math.min(start + pageRows, matches.length);
    const among = matches.length < rows.length ? ` that match “${find("input").value}”` : "";
    find("tbody").replaceChildren(...matches.slice(start, end).map(line));
    find("#shown").textContent = matches.length
      ? `Rows ${count(start + 1)} to ${count(end)} of ${count(matches.length)}${among}.`
      : `No rows${among}.`;
    find("#previous").disabled = start === 0;
    find("#next").disabled = end === matches.length;
  }

  headers.forEach((header, column) => {
    const button = document.createElement("button");
    button.append(...header.childNodes);
    button.addEventListener("click", () => sort(column));
    header.append(button);
  });
  find("input").addEventListener("input", search);
  find("#previous").addEventListener("click", () => show(start - pageRows));
  find("#next").addEventListener("click", () => show(start + pageRows));
  find(".controls").hidden = false;
  search();
})();

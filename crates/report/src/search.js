// @ts-check
/** @typedef {[reason: number, kind: number, site: string, net: string, file: number, line: number, rtl: string]} Row */
const PAGE = 50;
/** @param {string} id */
const part = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));
/** @type {{kinds: string[], files: string[], rows: Row[]}} */
const { kinds, files, rows } = JSON.parse(part("data").textContent ?? "");
const reasons = [...part("class").querySelectorAll("option")].slice(1).map((it) => it.dataset);
/** @param {Row} row */
const cells = ([reason, kind, site, net, file, line, rtl]) => [
  `${kinds[kind]} ${site}`,
  reasons[reason].class ?? "",
  reasons[reason].words ?? "",
  net,
  `${line ? `${files[file]}:${line}` : ""}\n${rtl}`.trim(),
];
/** @type {string[] | undefined} */
let texts;
let found = rows;
let first = 0;

/** @param {number} start */
function show(start) {
  first = start;
  const page = found.slice(first, first + PAGE).map((row) => {
    const line = document.createElement("tr");
    for (const text of cells(row)) line.insertCell().textContent = text;
    return line;
  });
  part("faults").replaceChildren(...page);
  const range = `${first + 1}–${first + page.length} of ${found.length.toLocaleString("en")}`;
  part("count").textContent = found.length ? range : "None";
  part("back").disabled = first === 0;
  part("next").disabled = first + PAGE >= found.length;
}

function filter() {
  const all = (texts ??= rows.map((row) => cells(row).join(" ").toLowerCase()));
  const words = part("search").value.toLowerCase().split(/\s+/);
  const reason = part("class").value;
  found = rows.filter(
    (row, index) => (!reason || row[0] === +reason) && words.every((it) => all[index].includes(it)),
  );
  show(0);
}

part("search").oninput = part("class").oninput = filter;
part("back").onclick = () => show(first - PAGE);
part("next").onclick = () => show(first + PAGE);
show(0);

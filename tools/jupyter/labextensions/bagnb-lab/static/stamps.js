// A cell's stamp says what its results were computed from. Its `digest` is a CRC-32 of the cell's code and of all the
// code above it, as they were run. bagnb/publish/pages/lab.py stamps the published results in the same way.
// A solution has no stamp and counts in none, so a reader's own attempts can stand between the solutions.
import { codeCells, hasTag, parametersCell, sourceOf } from "./cells.js";

const KEY = "bagnb_stamp";
const CRC_POLYNOMIAL = 0xedb88320; // zlib's

export const stampOf = cell => cell?.model.getMetadata(KEY);

/** Record that the cell is being run. The stamp also carries the text of the parameters, as they were last run. */
export function stamp(notebook, cell) {
  const cells = codeCells(notebook).filter(each => !hasTag(each, "solution"));
  if (!cells.includes(cell)) return;
  const above = stampOf(cells.slice(0, cells.indexOf(cell)).findLast(stampOf));
  const parameters = cell === parametersCell(notebook) ? sourceOf(cell) : above?.parameters;
  cell.model.setMetadata(KEY, { digest: digestOf(cell, above?.digest ?? 0), parameters: parameters ?? "" });
}

/** The cells that show results which were not computed from the code that now stands in and above them. */
export function staleCells(notebook) {
  const stale = [];
  let digest = 0;
  for (const cell of codeCells(notebook)) {
    if (hasTag(cell, "solution")) {
      if (stale.length) stale.push(cell);
      continue;
    }
    digest = digestOf(cell, digest);
    if (cell.model.outputs.length && stampOf(cell)?.digest !== digest) stale.push(cell);
  }
  return stale;
}

/** The assignments that the cell's results were computed with, and that the cell of parameters no longer has. */
export function formerParameters(notebook, cell) {
  const parameters = parametersCell(notebook);
  const present = assignments(parameters ? sourceOf(parameters) : "");
  return assignments(stampOf(cell)?.parameters ?? "").filter(line => !present.includes(line));
}

function assignments(source) {
  const lines = source.split("\n").map(line => line.replace(/\s+#[^"']*$|\s\s#.*/, "").trim());
  return lines.filter(line => /^\w.*=/.test(line));
}

/** As Python's zlib.crc32(source.strip().encode(), start). */
function digestOf(cell, start) {
  let crc = ~start;
  for (const byte of new TextEncoder().encode(sourceOf(cell).trim())) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ CRC_POLYNOMIAL : crc >>> 1;
  }
  return ~crc >>> 0;
}

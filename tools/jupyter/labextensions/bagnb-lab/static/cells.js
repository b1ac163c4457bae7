// Questions about an open notebook and its cells, and the way to one of them.

const MILLISECONDS_BETWEEN_CHECKS = 100;
const CHECKS_AT_REST = 20; // two seconds, since drawing a long chapter has pauses

/** Whether the server gave the notebook its results, and so will keep stamps and folds out of its file. */
export const isPrepared = notebook => notebook.model?.getMetadata("bagnb_prepared");

export const codeCells = notebook => notebook.widgets.filter(cell => cell.model.type === "code");

export const sourceOf = cell => cell.model.sharedModel.getSource();

export const hasTag = (cell, tag) => (cell.model.getMetadata("tags") ?? []).includes(tag);

export const parametersCell = notebook => codeCells(notebook).find(cell => hasTag(cell, "parameters"));

/** The error that the cell's run ended with, in the form of an .ipynb file. Undefined if there was none. */
export function errorOf(cell) {
  const outputs = cell.model.outputs;
  const last = outputs.length ? outputs.get(outputs.length - 1) : undefined;
  return last?.type === "error" ? last.toJSON() : undefined;
}

/**
 * Select the cell and scroll it to the "start" or "center" of the view. JupyterLab draws cells bit by bit, which moves
 * those below them, so the cell is held in place until it rests or the reader acts.
 */
export async function goTo(notebook, cell, alignment) {
  notebook.activeCellIndex = notebook.widgets.indexOf(cell);
  notebook.deselectAll();
  notebook.scrollToCell(cell, alignment).catch(console.warn);
  const reader = new AbortController();
  for (const action of ["wheel", "pointerdown", "keydown"]) {
    document.addEventListener(action, () => reader.abort(), { capture: true, signal: reader.signal });
  }
  let rests = 0;
  while (rests < CHECKS_AT_REST && !reader.signal.aborted && notebook.activeCell === cell) {
    const before = cell.node.getBoundingClientRect().top;
    cell.node.scrollIntoView({ block: alignment });
    const hasMoved = Math.abs(cell.node.getBoundingClientRect().top - before) > 1;
    rests = hasMoved ? 0 : rests + 1;
    await new Promise(resolve => setTimeout(resolve, MILLISECONDS_BETWEEN_CHECKS));
  }
  reader.abort();
}

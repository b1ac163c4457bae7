// When a cell fails, take the reader to it. Two failures that need no traceback get one line in its place.
import { codeCells, errorOf, goTo, hasTag, sourceOf } from "./cells.js";

const RUN_ABOVE = "The cells above have not all run yet: choose Run → Run All Above Selected Cell, then run this one.";

// After a failure the kernel cancels the cells that it has been sent. Those still on their way run, and fail for want
// of the cancelled ones. Their errors would only hide the first.
const waiting = new WeakSet();
const behindFailure = new WeakSet();

export function noteScheduled(cell) {
  waiting.add(cell);
  behindFailure.delete(cell);
}

export function noteExecuted(notebook, cell) {
  waiting.delete(cell);
  const error = cell.model?.type === "code" && errorOf(cell);
  if (!error) return;
  if (behindFailure.has(cell)) {
    cell.model.clearExecution();
    return;
  }
  for (const other of codeCells(notebook)) {
    if (waiting.has(other)) behindFailure.add(other);
  }
  if (error.ename === "NameError" && ranTooEarly(notebook, cell)) {
    shorten(cell, { ...error, evalue: `${error.evalue}. ${RUN_ABOVE}` });
  } else if (hasTag(cell, "checks") && error.evalue) {
    shorten(cell, error);
  }
  goTo(notebook, cell, "center");
}

/** Whether the kernel has run fewer cells than stand above this one, not counting solutions. */
function ranTooEarly(notebook, cell) {
  const cells = codeCells(notebook);
  const needed = cells.slice(0, cells.indexOf(cell)).filter(each => sourceOf(each).trim() && !hasTag(each, "solution"));
  return cell.model.executionCount <= needed.length;
}

function shorten(cell, error) {
  const outputs = cell.model.outputs;
  outputs.set(outputs.length - 1, { ...error, traceback: [`${error.ename}: ${error.evalue}`] });
}

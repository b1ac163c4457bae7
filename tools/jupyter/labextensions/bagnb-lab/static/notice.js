// A line under the toolbar, which never scrolls away. It says whose results are shown, or what is wrong.
import { codeCells, errorOf, goTo, hasTag, sourceOf } from "./cells.js";
import { formerParameters, stampOf } from "./stamps.js";

export class Notice {
  constructor(app, panel, widget) {
    Object.assign(this, { app, panel, widget, notebook: panel.content, said: "" });
    this.line = document.createElement("div");
    this.line.setAttribute("role", "status");
    widget.node.append(this.line);
    panel.contentHeader.addWidget(widget);
    // The header's layout takes its height from `min-height`, and not from the text, which may wrap.
    new ResizeObserver(() => {
      if (panel.isDisposed) return;
      widget.node.style.minHeight = `${this.line.offsetHeight}px`;
      panel.contentHeader.fit();
    }).observe(this.line);
  }

  update(stale) {
    const cells = codeCells(this.notebook);
    const failed = cells.find(errorOf);
    const published = cells.find(cell => cell.model.outputs.length && stampOf(cell)?.published);
    const hasRun = cells.some(cell => cell.model.executionCount);
    const toRun = cells.filter(cell => sourceOf(cell).trim() && !hasTag(cell, "solution") && !cell.model.executionCount);
    const actions = { "Run all": () => this.runAll() };
    if (hasRun) actions["Discard my results"] = () => this.discardResults();
    if (failed && !stale.includes(failed)) {
      const show = () => goTo(this.notebook, failed, "center");
      const { ename, evalue } = errorOf(failed);
      this.say("failed", `The run stopped: ${evalue || ename}`, { Show: show, ...actions });
    } else if (stale.length) {
      this.say("stale", `The faded results are not those of the code above them. ${this.origin(stale[0])}`, actions);
    } else if (published) {
      const subject = hasRun ? "Some results are stored ones" : "These are stored results";
      this.say("published", `${subject}, from ${stampOf(published).published}. To compute your own:`, actions);
    } else if (hasRun && toRun.length) {
      this.say("published", "The results are incomplete: some cells have not run yet.", actions);
    } else if (hasRun) {
      this.say("own", "These are the results of your own run.", actions);
    } else {
      this.say("own", "This notebook has no results yet.", actions);
    }
  }

  origin(cell) {
    const published = stampOf(cell)?.published;
    if (published) return `They are from ${published}.`;
    const former = formerParameters(this.notebook, cell);
    return former.length ? `They were computed with ${former.join(", ")}.` : "They are from an earlier run.";
  }

  say(kind, words, actions) {
    const said = JSON.stringify([kind, words, Object.keys(actions)]);
    if (said === this.said) return; // or a button would lose the keyboard's focus
    this.said = said;
    const buttons = Object.entries(actions).map(([textContent, onclick]) =>
      Object.assign(document.createElement("button"), { textContent, onclick }),
    );
    this.line.className = `bagnb-notice bagnb-notice-${kind}`;
    this.line.replaceChildren(Object.assign(document.createElement("span"), { textContent: words }), ...buttons);
  }

  runAll() {
    this.app.shell.activateById(this.panel.id);
    return this.app.commands.execute("notebook:run-all-cells");
  }

  /** Save the notebook with no outputs, which keeps the user's edits and deletes their results, and read it again. */
  async discardResults() {
    for (const cell of codeCells(this.notebook)) cell.model.clearExecution();
    await this.panel.context.save();
    await this.panel.context.revert();
  }
}

// What the JupyterLab of `make lab` adds to a .py notebook. The server's side is bagnb/publish/pages/lab_files.py.
import { codeCells, errorOf, hasTag, isPrepared } from "./cells.js";
import { downloadRenderer } from "./downloads.js";
import { noteExecuted, noteScheduled } from "./failures.js";
import { followLinks } from "./links.js";
import { Notice } from "./notice.js";
import { staleCells, stamp } from "./stamps.js";

const SETTLING_MILLISECONDS = 100; // a run changes a notebook many times a second

/** `load` gives one of JupyterLab's own packages by its name. */
export async function plugin(load) {
  const { INotebookTracker, NotebookActions } = await load("@jupyterlab/notebook");
  const { IRenderMimeRegistry } = await load("@jupyterlab/rendermime");
  const { Widget } = await load("@lumino/widgets");

  function activate(app, notebooks, renderers) {
    const style = Object.assign(document.createElement("link"), { rel: "stylesheet" });
    style.href = new URL("style.css", import.meta.url);
    document.head.append(style);
    renderers.addFactory(downloadRenderer(Widget), 0);
    notebooks.widgetAdded.connect(async (_, panel) => {
      await panel.context.ready;
      if (isPrepared(panel.content)) {
        followLinks(app, panel);
        keepUpToDate(panel, new Notice(app, panel, new Widget()));
      }
    });
    NotebookActions.executionScheduled.connect((_, { notebook, cell }) => {
      if (!isPrepared(notebook)) return;
      stamp(notebook, cell);
      noteScheduled(cell);
    });
    NotebookActions.executed.connect((_, { notebook, cell }) => {
      if (isPrepared(notebook)) noteExecuted(notebook, cell);
    });
  }

  return { id: "bagnb-lab:plugin", autoStart: true, requires: [INotebookTracker, IRenderMimeRegistry], activate };
}

function keepUpToDate(panel, notice) {
  const notebook = panel.content;
  const answer = new Answer(notebook);
  let timer = null;

  function update() {
    timer = null;
    if (panel.isDisposed) return;
    const stale = staleCells(notebook);
    for (const cell of codeCells(notebook)) {
      cell.toggleClass("bagnb-stale", stale.includes(cell));
      cell.toggleClass("bagnb-failed", Boolean(errorOf(cell)));
      cell.toggleClass("bagnb-solution", hasTag(cell, "solution"));
      if (hasTag(cell, "solution") && !cell.inputHidden && cell.outputHidden) cell.outputHidden = false;
    }
    notice.update(stale);
    answer.update(stale);
  }

  notebook.addClass("bagnb-notebook");
  notebook.model.contentChanged.connect(() => {
    timer ??= setTimeout(update, SETTLING_MILLISECONDS);
  });
  update();
}

/** A copy of the chapter's answer under its question, where the report has it. It is no part of the document. */
class Answer {
  constructor(notebook) {
    this.notebook = notebook;
    this.view = null;
    this.markdown = "";
  }

  async update(stale) {
    const [first] = this.notebook.widgets;
    await first?.ready;
    if (first?.model?.type !== "markdown") return;
    if (this.view?.parent !== first) this.attachTo(first);
    const { cell, markdown } = this.find();
    this.view.setHidden(!markdown);
    this.view.toggleClass("bagnb-stale", stale.includes(cell));
    if (markdown && markdown !== this.markdown) {
      this.markdown = markdown;
      const model = this.notebook.rendermime.createModel({ data: { "text/markdown": markdown } });
      await this.view.renderModel(model);
    }
  }

  attachTo(cell) {
    this.view?.dispose();
    this.view = this.notebook.rendermime.createRenderer("text/markdown");
    this.view.addClass("bagnb-answer");
    this.markdown = "";
    cell.layout.addWidget(this.view);
  }

  find() {
    for (const cell of codeCells(this.notebook).reverse()) {
      const outputs = cell.model.outputs;
      for (let k = 0; k < outputs.length; k++) {
        const { metadata, data } = outputs.get(k);
        if (metadata.bagnb?.role === "answer") return { cell, markdown: data["text/markdown"] };
      }
    }
    return { cell: null, markdown: "" };
  }
}

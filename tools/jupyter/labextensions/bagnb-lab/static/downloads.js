// A table that `show.save` offers, as a link to its CSV. The notebook holds the text, and writes no file.

const TYPE = "application/vnd.bagnb.download"; // DOWNLOAD_TYPE in bagnb/report/outputs.py

export function downloadRenderer(Widget) {
  class Download extends Widget {
    async renderModel(model) {
      const link = document.createElement("a");
      link.download = `${model.data[TYPE]}.csv`;
      link.textContent = link.download;
      link.href = `data:text/csv;charset=utf-8,${encodeURIComponent(model.metadata.bagnb?.csv ?? "")}`;
      this.addClass("bagnb-download");
      this.node.replaceChildren("Download, to six digits: ", link);
    }
  }

  return { safe: true, mimeTypes: [TYPE], createRenderer: () => new Download() };
}

// A chapter's links are written for its report: to `05_ncaa.html`, or to a section as `#how-stable-is-the-choice`.
// Here they lead to the notebook of that name, and to the cell with that heading.
import { goTo, sourceOf } from "./cells.js";

const PAGE = /([^/]+)\.html$/;
const HEADING = /^#+ (.*)$/gm;

export function followLinks(app, panel) {
  async function follow(event) {
    const link = event.target.closest(".jp-RenderedHTMLCommon a[href]:not(.jp-InternalAnchorLink)");
    if (!link || link.origin !== location.origin) return;
    const isInPage = link.getAttribute("href").startsWith("#");
    const section = decodeURIComponent(link.hash.slice(1));
    const page = link.pathname.match(PAGE);
    if (isInPage ? !cellWithHeading(panel.content, section) : !page) return;
    event.preventDefault();
    event.stopPropagation();
    const target = isInPage ? panel : await openChapter(app, link);
    const cell = target?.content.widgets && cellWithHeading(target.content, section);
    if (cell) await goTo(target.content, cell, "start");
  }

  panel.node.addEventListener("click", follow, { capture: true }); // before JupyterLab's own handler
}

/** Open the notebook that a link's page is made from. If there is none, open the page, as JupyterLab would. */
async function openChapter(app, link) {
  const page = decodeURIComponent(link.pathname.slice(link.pathname.indexOf("/files/") + "/files/".length));
  // A chapter in a subfolder may link to a shipped one, which is at the top.
  for (const path of [page.replace(PAGE, "$1.py"), page.match(PAGE)[1] + ".py"]) {
    const exists = await app.serviceManager.contents.get(path, { content: false }).then(Boolean, () => false);
    if (exists) {
      const opened = await app.commands.execute("docmanager:open", { path });
      await opened.context.ready;
      await opened.revealed;
      return opened;
    }
  }
  await app.commands.execute("docmanager:open", { path: page });
}

function cellWithHeading(notebook, section) {
  const headings = cell => [...sourceOf(cell).matchAll(HEADING)].map(found => anchor(found[1]));
  return notebook.widgets.find(cell => cell.model.type === "markdown" && headings(cell).includes(anchor(section)));
}

/** As `anchor` in bagnb/publish/pages/markdown.py. */
function anchor(title) {
  return title.toLowerCase().replace(/[^\p{L}\p{N}_]+/gu, "-").replace(/^-|-$/g, "");
}

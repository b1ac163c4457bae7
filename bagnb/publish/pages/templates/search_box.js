
// The search box. Its index, search.js, is loaded when the box is first used.
{
  const MOST_HITS = 30;
  const form = document.querySelector("form[role=search]");
  const box = form.querySelector("input");
  const panel = form.querySelector(".hits");
  const status = panel.querySelector("p");
  const list = panel.querySelector("ol");
  let loading;

  const loadIndex = () => new Promise((resolve) => {
    const script = document.createElement("script");
    script.src = "search.js";
    script.onload = script.onerror = () => resolve(window.bagnbSections);
    document.head.append(script);
  });

  // Without case or accents, and of the same length, so that a place in one is that place in the other.
  const folded = (text) => text.replace(/[^\x00-\x7f]/g, (letter) => letter.normalize("NFD")[0]).toLowerCase();

  // 0 unless the section has every word. A word counts most in a heading, and the whole phrase beats any count.
  const score = (section, words) => {
    const heading = folded(section.heading || section.page);
    const text = folded(section.text);
    if (!words.every((word) => heading.includes(word) || text.includes(word))) return 0;
    const counts = words.map((word) => 10 * heading.includes(word) + Math.min(text.split(word).length - 1, 5));
    const hasPhrase = `${heading} ${text}`.replaceAll("-", " ").includes(words.join(" ").replaceAll("-", " "));
    const isChapter = !/^(index|scorecard)\.html/.test(section.address);  // the others repeat the chapters
    return counts.reduce((sum, count) => sum + count) + 100 * hasPhrase + 5 * isChapter;
  };

  const element = (tag, ...children) => {
    const made = document.createElement(tag);
    made.append(...children);
    return made;
  };

  const excerpt = (text, words) => {
    const word = [words.join(" "), words.join("-"), ...words].find((each) => folded(text).includes(each));
    if (!word) return element("small", text.slice(0, 140));
    const start = folded(text).indexOf(word);
    const end = start + word.length;
    const before = (start > 60 ? "…" : "") + text.slice(Math.max(start - 60, 0), start);
    const after = text.slice(end, end + 90) + (end + 90 < text.length ? "…" : "");
    return element("small", before, element("mark", text.slice(start, end)), after);
  };

  const hit = (section, words) => {
    const link = element("a", element("b", section.page, section.heading && ` › ${section.heading}`), excerpt(section.text, words));
    link.href = section.address;
    return element("li", link);
  };

  const search = async () => {
    const sections = await (loading ??= loadIndex());
    const words = folded(box.value).split(/\s+/).filter(Boolean);
    panel.hidden = !words.length;
    if (!words.length) return;
    if (!sections) {
      status.textContent = "Search needs the file search.js, which is not beside this page.";
      return;
    }
    const scored = sections.map((section) => ({ section, score: score(section, words) }));
    const found = scored.filter((each) => each.score).sort((a, b) => b.score - a.score);
    list.replaceChildren(...found.slice(0, MOST_HITS).map((each) => hit(each.section, words)));
    const counted = `${found.length || "No"} section${found.length === 1 ? "" : "s"} found`;
    status.textContent = found.length > MOST_HITS ? `${counted}. These are the best ${MOST_HITS}.` : `${counted}.`;
  };

  form.hidden = false;
  box.addEventListener("input", search);
  box.addEventListener("focus", search);
  list.addEventListener("click", () => { panel.hidden = true; });
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    await search();
    if (!panel.hidden) list.querySelector("a")?.click();
  });
  form.addEventListener("keydown", (event) => {
    const stops = [box, ...list.querySelectorAll("a")];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) {
      event.preventDefault();
      stops[stops.indexOf(document.activeElement) + step]?.focus();
    } else if (event.key === "Escape") {
      box.value = "";
      box.focus();
      panel.hidden = true;
    }
  });
  for (const name of ["click", "focusin"]) {
    addEventListener(name, (event) => { if (!form.contains(event.target)) panel.hidden = true; });
  }
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target.matches("input, select")) return;
    event.preventDefault();
    box.focus();
  });
}

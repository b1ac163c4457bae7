// What every page does beyond its HTML. Without scripts a page still shows all of its content.

// On a narrow screen the sidebar is a bar at the top, whose menu stays shut until it is asked for.
{
  const menu = document.querySelector(".menu");
  const narrow = matchMedia("(max-width: 62rem)");
  const fit = () => { menu.open = !narrow.matches; };
  fit();
  narrow.addEventListener("change", fit);
  menu.addEventListener("click", (event) => { if (event.target.closest("a")) fit(); });
  menu.addEventListener("keydown", (event) => {
    if (event.key !== "Escape" || !narrow.matches) return;
    fit();
    menu.querySelector("summary").focus();
  });
  const current = menu.querySelector("[aria-current]");
  if (current && !narrow.matches) menu.parentElement.scrollTop = current.offsetTop - innerHeight / 3;
}

// A table, figure or listing that is wider than its box says so, and can be scrolled by keyboard.
{
  const observer = new ResizeObserver((changes) => {
    for (const { target: box } of changes) {
      const overflows = box.scrollWidth > box.clientWidth + 1;
      box.classList.toggle("overflows", overflows);
      if (overflows) box.tabIndex = 0;
      else box.removeAttribute("tabindex");
    }
  });
  for (const box of document.querySelectorAll(".table, .figure, .math, pre")) observer.observe(box);
}

// Paper cannot be clicked, so folded tables are printed open.
{
  let opened = [];
  addEventListener("beforeprint", () => {
    opened = [...document.querySelectorAll("details.numbers:not([open])")];
    for (const fold of opened) fold.open = true;
  });
  addEventListener("afterprint", () => { for (const fold of opened) fold.open = false; });
}

// A link to a folded table opens it.
{
  const openTarget = () => document.querySelector("details:target")?.setAttribute("open", "");
  addEventListener("load", openTarget);
  addEventListener("hashchange", openTarget);
}

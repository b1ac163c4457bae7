// The scorecard's filter: a row stays if it has the chosen source and verdict, and every word.
addEventListener("DOMContentLoaded", () => {
  const form = document.querySelector("form.filter");
  const rows = [...document.querySelectorAll(".scorecard tbody tr")];

  const matches = (row) => {
    const { source, verdict, words } = form.elements;
    const text = row.textContent.toLowerCase();
    return ["", row.dataset.source].includes(source.value)
      && ["", row.dataset.verdict, row.dataset.difference].includes(verdict.value)
      && words.value.toLowerCase().split(/\s+/).every((word) => text.includes(word));
  };

  const apply = () => {
    for (const row of rows) row.hidden = !matches(row);
    for (const part of document.querySelectorAll(".verdicts, .verdicts .table")) {
      part.hidden = !part.querySelector("tbody tr:not([hidden])");
    }
    form.querySelector("output").value = `${rows.filter((row) => !row.hidden).length} of ${rows.length} rows`;
  };

  form.hidden = false;
  form.addEventListener("input", apply);
  form.addEventListener("submit", (event) => event.preventDefault());
  addEventListener("pageshow", apply);  // the browser may have restored the reader's choices
  apply();
  document.querySelector(":target")?.scrollIntoView();  // showing the form has moved it
});

"use strict";

// On a phone a table's rows become cards, and each cell shows its column's heading.
for (const table of document.querySelectorAll("table.stacked")) {
  [...table.tHead.rows[0].cells].forEach((heading, column) => {
    const unit = heading.querySelector("small");
    const name = (heading.querySelector("button") || heading).firstChild.textContent;
    table.style.setProperty(`--heading-${column + 1}`, `"${CSS.escape(unit ? `${name}, ${unit.textContent}` : name)}"`);
  });
}

function workList(table) {
  const [search, more, shown] = ["search", "more", "shown"].map((id) => document.getElementById(id));
  const jobs = [...table.tBodies];
  const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  const words = new Map(jobs.map((job) => [job, folded(`${job.dataset.asset} ${job.querySelector(".tag").textContent}`)]));
  const needsWork = (job) => job.dataset.action !== "continue";
  let limit = Math.min(Math.max(jobs.filter(needsWork).length, 6), innerWidth > 900 ? 15 : 6);

  function show(printing) {
    const wanted = folded(search.value).split(/\s+/);
    const found = jobs.filter((job) => wanted.every((word) => words.get(job).includes(word)));
    const visible = new Set(found.filter((job, place) => place < limit || (printing && needsWork(job))));
    for (const job of jobs) job.hidden = !visible.has(job);
    more.hidden = visible.size === found.length;
    const total = `${found.length.toLocaleString("en")}${search.value.trim() ? " matching" : ""}`;
    const unseen = found.filter((job) => needsWork(job) && !visible.has(job)).length;
    const rest = unseen ? ` Not shown: ${unseen.toLocaleString("en")} needing attention.` : "";
    shown.textContent = found.length ? `Showing ${visible.size} of ${total}.${rest}` : "No asset matches.";
  }

  function sortBy(heading, button) {
    const before = heading.getAttribute("aria-sort");
    const order = before ? (before === "ascending" ? "descending" : "ascending") : button.dataset.first || "ascending";
    const sign = order === "ascending" ? 1 : -1;
    for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", order);
    if (button.dataset.as === "text") {
      const names = new Intl.Collator(undefined, { numeric: true });
      jobs.sort((a, b) => sign * names.compare(a.dataset.asset, b.dataset.asset));
    } else {
      const keys = new Map(jobs.map((job) => [job, Number(job.rows[0].cells[heading.cellIndex].dataset.key)]));
      // An unknown value goes last either way.
      jobs.sort((a, b) => isNaN(keys.get(a)) - isNaN(keys.get(b)) || sign * (keys.get(a) - keys.get(b)) || 0);
    }
    table.append(...jobs);
    show();
  }

  function open(job, isOpen) {
    if (job.rows.length < 2) return;
    job.rows[1].hidden = !isOpen;
    job.querySelector(".opens").setAttribute("aria-expanded", isOpen);
  }

  table.addEventListener("click", (event) => {
    const button = event.target.closest("button");
    if (!button) return;
    if (button.closest("thead")) sortBy(button.parentNode, button);
    else open(button.closest("tbody"), button.getAttribute("aria-expanded") === "false");
  });
  const jobOf = (asset) => jobs.find((candidate) => candidate.dataset.asset === asset);
  function reveal(job) {
    search.value = "";
    limit = Math.max(limit, jobs.indexOf(job) + 1);
    show();
    open(job, true);
    job.scrollIntoView();
  }
  for (const link of document.querySelectorAll("a[data-asset]")) {
    const job = jobOf(link.dataset.asset);
    if (!job) link.removeAttribute("href");
    else link.addEventListener("click", (event) => {
      event.preventDefault();
      reveal(job);
    });
  }
  search.addEventListener("input", () => show());
  more.addEventListener("click", () => {
    limit = Math.max(4 * limit, 100);
    show();
  });
  addEventListener("beforeprint", () => show(true));
  addEventListener("afterprint", () => show());
  show();
  // The planner's page links to an asset.
  const linked = jobOf(new URLSearchParams(location.hash.slice(1)).get("asset"));
  if (linked) reveal(linked);
}

const table = document.getElementById("jobs");
if (table) workList(table);

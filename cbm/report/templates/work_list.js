const MOST_OTHERS = 30;

function workList(table) {
  const [search, more, shown, others] = ["search", "more", "shown", "others"].map((id) => document.getElementById(id));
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

  // The search also finds the assets that the list does not hold: the least urgent, and those out of service.
  let unlisted;
  async function showOthers() {
    const asked = search.value;
    const listed = new Set(jobs.map((job) => job.dataset.asset));
    if (asked.trim() && fleet.assets > jobs.length) {
      unlisted ??= allAssets().catch(() => []).then((names) => names.filter((name) => !listed.has(name)).map((name) => [name, folded(name)]));
    }
    const wanted = folded(asked).split(/\s+/);
    const found = asked.trim() ? ((await unlisted) ?? []).filter(([, text]) => wanted.every((word) => text.includes(word))) : [];
    if (asked !== search.value) return;
    found.sort((a, b) => a[1].length - b[1].length);
    const links = found.slice(0, MOST_OTHERS).flatMap(([name], place) => [place ? ", " : "", assetLink(name)]);
    others.replaceChildren("Not in this list: ", ...links, found.length > MOST_OTHERS ? ` and ${figure(found.length - MOST_OTHERS)} more` : "");
    others.hidden = !found.length;
    if (found.length && jobs.every((job) => job.hidden)) shown.textContent = `${figure(found.length)} found outside this list.`;
  }

  table.tHead.addEventListener("click", (event) => {
    const button = event.target.closest("button");
    if (button) sortBy(button.parentNode, button);
  });
  search.addEventListener("keydown", async (event) => {
    if (event.key !== "Enter" || !search.value.trim()) return;
    await showOthers();
    const links = [...table.querySelectorAll("tbody:not([hidden]) th a"), ...others.querySelectorAll("a")];
    (links.find((link) => folded(link.textContent) === folded(search.value.trim())) ?? links[0])?.click();
  });
  search.addEventListener("input", () => {
    show();
    showOthers();
  });
  more.addEventListener("click", () => {
    const before = table.querySelectorAll("tbody:not([hidden])").length;
    limit = Math.max(4 * limit, 100);
    show();
    // The button may now be gone, and the keyboard's place with it.
    table.querySelectorAll("tbody:not([hidden]) th a")[before].focus();
  });
  addEventListener("beforeprint", () => show(true));
  addEventListener("afterprint", () => show());
  show();
  table.classList.add("paged");
}

if (document.getElementById("jobs")) workList(document.getElementById("jobs"));

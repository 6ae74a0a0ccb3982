const EVENT_WORDS = { install: "Installed", service: "Serviced", repair: "Repaired", failure: "Failed", suspension: "Replaced" };
const ANSWER_WORDS = { scheduled: "Scheduled", deferred: "Deferred", sound: "Found sound", worn: "Found worn" };

PANELS.push({
  title: "Events and answers",
  draw(asset) {
    const events = asset.rows("asset_events").map((row) => ({
      day: row.happened_on,
      age: row.event === "install" ? NaN : row.age,
      what: EVENT_WORDS[row.event],
      detail: row.detail && (row.event === "suspension" ? `Found ${row.detail}` : row.detail),
    }));
    const answers = asset.rows("given_answers").map((row) => ({
      day: row.given_on,
      age: row.age,
      what: ANSWER_WORDS[row.answer] + (isKnown(row.day) ? ` ${row.answer === "scheduled" ? "for" : "until"} ${shortDay(row.day)}` : ""),
      detail: [row.given_by, row.work_order && `work order ${row.work_order}`, row.note && `“${row.note}”`].filter(Boolean).join(", "),
    }));
    const rows = [...events, ...answers].reverse().sort((a, b) => b.day - a.day || 0);
    const line = (row) => [row.what, isKnown(row.day) ? shortDay(row.day) : "", isKnown(row.age) ? time(row.age) : "", row.detail];
    return rows.length > 0 && tableOf(["Event", "Date", "Age", "Detail"], rows.map(line));
  },
});

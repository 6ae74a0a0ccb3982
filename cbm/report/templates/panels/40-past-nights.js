// What each night said at the time. A line breaks where a new part went in.
function nightsChart(nights, column, words, settings) {
  const points = nights.flatMap((row, place) => [
    ...(place && row.life_id !== nights[place - 1].life_id ? [null] : []),
    isKnown(row[column])
      ? { x: row.as_of, y: row[column], isDue: row.action.startsWith("replace"), text: `${shortDay(row.as_of)}: ${words(row[column])} · ${fleet.actionWords[row.action]}` }
      : null,
  ]);
  const dots = points.filter(Boolean).map((point) => ({ ...point, text: "" }));
  const marks = [
    settings.mark,
    { shape: "line", style: "main", points },
    { shape: "dots", style: "main", points: dots },
    { shape: "dots", style: "limit", label: "Due that night", points: dots.filter((dot) => dot.isDue) },
  ];
  return dots.length > 1 && chart({ ...settings, x: { title: "Night", kind: "date" }, marks });
}

PANELS.push({
  title: "Past nights",
  draw(asset) {
    const nights = [...asset.rows("past_decisions"), ...(asset.decision ? [{ ...asset.decision, as_of: tonight }] : [])];
    const risk = nightsChart(nights, "failure_probability", chance, {
      title: "Chance of failure, night by night",
      y: { title: `Within ${fleet.interval}`, kind: "chance" },
      mark: thresholdMark(asset.decision ?? {}),
    });
    const title = "Deadline, night by night";
    const deadline = nightsChart(nights, "replace_by", (day) => `by ${shortDay(day)}`, { title, y: { title: "Replace by", kind: "date" } })
      || nightsChart(nights, "replace_by_age", (age) => `by age ${time(age)}`, { title, y: { title: `Replace by age (${fleet.unit})` } });
    return charts([risk, deadline]);
  },
});

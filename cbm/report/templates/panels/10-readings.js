const MASK_WORDS = {
  declared_bad: "declared bad",
  error_code: "an error code",
  stopped: "the machine stood still",
  collapsed: "it fell to next to nothing",
  stuck: "the sensor was stuck",
  earlier_part: "read on an earlier part",
};
const [FEWEST_OPEN, MOST_OPEN] = [3, 6];

// Readings of one day are spread over it, in their order.
function placeByDay(rows) {
  for (const own of Map.groupBy(rows, (row) => row.read_on).values()) {
    own.forEach((row, place) => (row.x = row.read_on + place / own.length));
  }
}

function interpolated(rows, column, age) {
  const after = rows.findIndex((row) => row.age >= age);
  if (after <= 0) return rows.at(after)[column];
  const [from, to] = [rows[after - 1], rows[after]];
  return from[column] + ((to[column] - from[column]) * (age - from.age)) / (to.age - from.age);
}

function readingChart(asset, measurement) {
  const of = (table) => asset.rows(table).filter((row) => row.measurement === measurement);
  const [own, band, events] = [of("asset_readings"), of("reading_bands"), asset.rows("asset_events")];
  let [earlier, masked] = [of("earlier_readings"), of("masked_readings")];
  const days = [...earlier, ...own, ...masked].map((row) => row.read_on);
  const byDate = days.every(isKnown) && Math.max(...days) - Math.min(...days) > 2;
  if (byDate) placeByDay([...earlier, ...own, ...masked].sort((a, b) => a.read_on - b.read_on));
  else {
    const life = asset.decision?.life_id ?? events.at(-1)?.life_id;
    [earlier, masked] = [[], masked.filter((row) => row.life_id === life)];
    for (const row of [...own, ...masked]) row.x = row.age;
  }
  const when = (row) => `${isKnown(row.read_on) ? `${shortDay(row.read_on)}, ` : ""}age ${time(row.age)}`;
  const point = (row) => ({
    x: row.x,
    y: row.reading,
    text: `${figure(row.reading, 5)}${isKnown(row.as_read) ? ` (read as ${figure(row.as_read, 5)})` : ""} · ${when(row)}`,
  });
  const happened = (...kinds) => events
    .filter((event) => kinds.includes(event.event) && (byDate || event.life_id === (asset.decision ?? events.at(-1)).life_id))
    .map((event) => (byDate ? event.happened_on : event.age))
    .filter((x) => x >= Math.min(...[...earlier, ...own].map((row) => row.x)));
  const fleetLine = (column) => (band.length ? own.map((row) => ({ x: row.x, y: interpolated(band, column, row.age) })) : []);
  const steady = own.filter((row) => !row.is_outlier).map(point);
  const lives = [...Map.groupBy(earlier, (row) => row.life_id).values()];
  const normal = own.filter((row) => isKnown(row.normal_low)).map((row) => ({ x: row.x, y: row.normal_low, high: row.normal_high }));
  const isCorrected = [...earlier, ...own].some((row) => isKnown(row.as_read));
  const ends = happened("failure", "suspension", "repair", "service");
  return chart({
    title: measurement,
    note: isKnown(own.at(-1)?.as_read) && `The newest was read as ${figure(own.at(-1).as_read, 4)}, under the conditions of that time.`,
    x: { title: byDate ? "Date" : `Age (${fleet.unit})`, kind: byDate && "date", include: ends },
    y: { title: isCorrected ? "Reading, at average conditions" : "Reading" },
    marks: [
      { shape: "area", style: "normal", label: "Its normal", points: normal },
      { shape: "line", style: "fleet", label: "Middle 80% of sound parts", points: [...fleetLine("reading_p10"), null, ...fleetLine("reading_p90")] },
      { shape: "line", style: "service", label: "Service", at: happened("service") },
      { shape: "line", style: "other", label: "Replaced", at: happened("suspension") },
      { shape: "line", style: "failure", label: "Failed", at: happened("failure", "repair") },
      ...of("alarm_levels").flatMap((alarm) => [
        { shape: "line", style: "warning", label: `Warning at ${figure(alarm.warn, 6)}`, level: alarm.warn },
        { shape: "line", style: "limit", label: `Limit ${figure(alarm.alarm_limit, 6)}`, level: alarm.alarm_limit },
      ]),
      fleet.rule?.measurement === measurement && { shape: "line", style: "other", label: fleet.rule.label, level: fleet.rule.level },
      { shape: "line", style: "earlier", label: "Earlier parts", points: lives.flatMap((life) => [...life.map(point), null]) },
      { shape: "line", style: "main", label: "This part", points: steady },
      { shape: "dots", style: "main", points: steady.slice(-1).map(({ x, y }) => ({ x, y })) },
      { shape: "dots", style: "fleet", label: "Lone spike", points: own.filter((row) => row.is_outlier).map(point) },
      {
        shape: "crosses", style: "warning", label: "Not used", stray: true,
        points: masked.map((row) => ({
          x: row.x, y: isKnown(row.value) ? row.value : -Infinity,
          text: `${figure(row.value, 5)}, not used: ${MASK_WORDS[row.cause]} · ${when(row)}`,
        })),
      },
    ],
  });
}

// How many measurements the reason names, and all of them: first those, then any with an alarm or an effect.
function measurementsOf(asset) {
  const names = (table) => asset.rows(table).map((row) => row.measurement);
  const effects = asset.rows("reading_effects").sort((a, b) => a.rul_change - b.rul_change).map((row) => row.measurement);
  const read = new Set([...names("asset_readings"), ...names("earlier_readings"), ...names("masked_readings")]);
  const among = (all) => [...new Set(all)].filter((name) => read.has(name));
  const named = among([...effects.filter((name) => asset.decision.reason.includes(name)), ...names("signals")]);
  return [named.length, among([...named, ...names("alarm_levels"), ...effects, ...read])];
}

PANELS.push({
  title: "Readings",
  isEvidence: true,
  draw(asset) {
    const [named, names] = measurementsOf(asset);
    const open = named > FEWEST_OPEN ? MOST_OPEN : FEWEST_OPEN;
    const [first, rest] = [names.slice(0, open), asset.isBrief ? [] : names.slice(open)];
    const drawn = (some) => charts(some.map((name) => readingChart(asset, name)));
    return [
      drawn(first),
      rest.length > 0 && element("details", {}, element("summary", {}, `${rest.length} more`), drawn(rest)),
      first.length > 0 && element("p", { class: "note screen" }, "Point at a chart to read it, and drag to zoom. A long history is thinned."),
    ];
  },
});

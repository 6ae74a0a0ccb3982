function survivalChart(asset) {
  const row = asset.decision;
  if (!isKnown(row?.rul_p50) || row.action === "replace_failed") return null;
  // The published curve steps by whole intervals; the quantiles give it a shape where the end is nearer than that.
  // A `rul_p10` of 0 is a caution, and no point of the curve.
  const quantiles = [[row.rul_p10, 0.9], [row.rul_p50, 0.5], [row.rul_p90, 0.1]].filter(([horizon]) => horizon > 0);
  const curve = asset.rows("survival_curves");
  const all = [[0, 1], ...quantiles, ...curve.map((each) => [each.horizon, each.survival])].sort((a, b) => a[0] - b[0]);
  const points = all.slice(0, all.filter(([, survival]) => survival > 0.01).length + 1).map(([x, survival]) => (
    { x, y: 100 * survival, text: x ? `${sentence(chance(survival))} to last ${time(x)} more` : "" }));
  const seenUntil = curve.some((each) => each.extrapolated) ? (curve.findLast((each) => !each.extrapolated)?.horizon ?? 0) : Infinity;
  const seen = points.filter((point) => point.x <= seenUntil);
  const beyond = points.slice(seen.length);
  return chart({
    title: "Life left if it stays in service",
    x: { title: `From now (${fleet.unit})` },
    y: { title: "Chance of still working", suffix: "%", include: [0, 100] },
    marks: [
      seen.length > 1 && { shape: "line", style: "main", label: "This part", points: seen },
      beyond.length > 0 && { shape: "line", style: "other", label: "Extrapolated", points: [{ ...seen.at(-1), text: "" }, ...beyond] },
    ],
  });
}

const thresholdMark = ({ threshold }) =>
  threshold > 0 && threshold < 1 && { shape: "line", style: "limit", label: `Replace above ${figure(100 * threshold, 2)}%`, level: threshold };

function riskChart(asset) {
  const points = asset.rows("asset_risk").map((row) => (
    { x: row.age, y: row.failure_probability, text: `${sentence(chance(row.failure_probability))} · age ${time(row.age)}` }));
  return points.length > 1 && chart({
    title: "Chance of failure over its life",
    note: "As tonight's model would have judged it at each age.",
    x: { title: `Age (${fleet.unit})` },
    y: { title: `Within ${fleet.interval}`, kind: "chance" },
    marks: [thresholdMark(asset.decision), { shape: "line", style: "main", label: "This part", points }],
  });
}

function effectBars(asset) {
  const effects = asset.rows("reading_effects").sort((a, b) => Math.abs(b.rul_change) - Math.abs(a.rul_change));
  const bar = (effect) => {
    const span = element("span", { class: effect.rul_change < 0 ? "shorter" : "" });
    span.style.width = `${100 * Math.abs(effect.rul_change / effects[0].rul_change)}%`;
    const words = `${time(rounded(Math.abs(effect.rul_change)))} ${effect.rul_change < 0 ? "less" : "more"}`;
    return [element("dt", {}, element("bdi", {}, effect.measurement)), element("dd", {}, span), element("dd", {}, words)];
  };
  return effects.length > 0 && element("figure", {},
    element("figcaption", {}, "Which readings moved the prediction"),
    note("Life left, against that reading being as on a new part. The effects overlap, so they need not add up."),
    element("dl", { class: "effects" }, effects.flatMap(bar)));
}

PANELS.push({ title: "Forecast", draw: (asset) => charts([survivalChart(asset), riskChart(asset), effectBars(asset)]) });

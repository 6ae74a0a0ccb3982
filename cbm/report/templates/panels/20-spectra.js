// Each part's name, and the style of the lines at its frequency.
const BEARING_PARTS = {
  outer: ["Outer race", "limit"],
  inner: ["Inner race", "warning"],
  element: ["Rolling elements", "other"],
  cage: ["Cage", "service"],
};

const spectrumOf = (row) => JSON.parse(row.amplitudes).map((y, line) => ({ x: line * row.step_hz, y }));

// Both recordings of a kind share one scale, so that what has grown looks larger.
function spectrumChart(row, highest) {
  const isEnvelope = row.kind === "envelope";
  const unit = isEnvelope ? "g" : "mm/s";
  const order = (x) => (isKnown(row.shaft_hz) ? ` · ${figure(x / row.shaft_hz)} × speed` : "");
  const points = spectrumOf(row).map(({ x, y }) => ({ x, y, text: `${figure(y, 2)} ${unit} · ${figure(x)} Hz${order(x)}` }));
  const multiples = (name, style, hertz) => isKnown(hertz) && {
    shape: "line", style: `${style} frequency`, label: `${name}, ${figure(hertz)} Hz`, at: [1, 2, 3].map((times) => times * hertz),
  };
  const marked = isEnvelope
    ? Object.entries(BEARING_PARTS).map(([part, [name, style]]) => multiples(name, style, row[`${part}_hz`]))
    : [multiples("Speed", "service", row.shaft_hz)];
  return chart({
    title: sentence(`${row.recording} ${isEnvelope ? "envelope spectrum" : "spectrum"}, ${shortDay(row.recorded_on)}`),
    note: isEnvelope && `Of the band from ${figure(row.band_low_hz)} to ${figure(row.band_high_hz)} Hz.`,
    x: { title: "Frequency (Hz)" },
    y: { title: `${sentence(row.kind)} (${unit} rms)`, include: [0, highest] },
    marks: [...marked, { shape: "line", style: "main spectrum", points }],
  });
}

PANELS.push({
  title: "Spectra",
  draw(asset) {
    const rows = asset.rows("spectra");
    const pair = (own) => {
      const highest = Math.max(...own.flatMap(spectrumOf).map((point) => point.y));
      const inOrder = own.sort((a, b) => a.recording.localeCompare(b.recording));
      return charts(inOrder.map((row) => spectrumChart(row, highest)));
    };
    const ofPoint = (point) => [
      point && element("h4", {}, element("bdi", {}, point)),
      ...["envelope", "velocity"].map((kind) => pair(rows.filter((row) => row.point === point && row.kind === kind))),
    ];
    return rows.length > 0 && [
      note("The marks stand at once, twice and three times each frequency. A fault shows as peaks on its part's marks."),
      ...[...new Set(rows.map((row) => row.point))].sort().flatMap(ofPoint),
    ];
  },
});

// A chart that looks like those of chart.py, and can be read point by point and zoomed.
//
// chart({ title, note, x, y, marks }). An axis has a `title`, and may have a `kind` ("date" or "chance") and values to
// `include`. A mark has a `shape`, a `style` and a `label` as in charts.css, and one of:
//   points: [{ x, y, text }], with `high` for an area, and null for a gap. A point with a `text` can be read.
//   level: a horizontal line.   at: [x, ...], vertical lines.
const PLOT = { width: 380, height: 230, right: 358, top: 24, bottom: 190 };
const SAMPLES = { line: "M0,6H22", area: "M4,1H20V11H4Z", dots: "M12,6h0", crosses: "M8,2l8 8m0-8-8 8", at: "M12,0V12" };

function roundTicks(low, high, least = 0) {
  const rough = Math.max((high - low) / 5, least);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => power * factor >= rough * (1 - 1e-9));
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, place) => (first + place) * step);
}

function dateTicks(low, high) {
  if (high - low < 90) return roundTicks(low, high, 1).map((day) => [day, shortDay(day).slice(0, -5)]);
  const months = [1, 2, 3, 6, 12, 24, 60, 120, 240].find((count) => (high - low) / 30.4 / count <= 5) ?? 600;
  const ticks = [];
  for (let month = 0, day = -Infinity; day <= high; month += months) {
    day = Date.UTC(new Date(low * DAY).getUTCFullYear(), month) / DAY;
    if (day >= low && day <= high) ticks.push([day, shortDay(day).split(" ").slice(months < 12 ? 1 : 2).join(" ")]);
  }
  return ticks;
}

// `share` places a value from 0 to 1.
function scaleOf(axis, values, margin) {
  const known = [...values, ...(axis.include ?? [])].filter(Number.isFinite);
  let [low, high] = [Math.min(...known), Math.max(...known)];
  if (axis.kind === "chance") {
    const top = Math.min(Math.ceil(Math.log10(Math.max(high, 1e-5))), 0);
    const bottom = Math.min(Math.max(Math.floor(Math.log10(low)), top - 5), top - 1);
    const ticks = Array.from({ length: top - bottom + 1 }, (_, place) => 10 ** (bottom + place));
    return {
      share: (value) => Math.max(Math.log10(value) - bottom, 0) / (top - bottom),
      ticks: ticks.map((tick, place) => [tick, `${!place && low < tick ? "≤" : ""}${figure(100 * tick)}%`]),
    };
  }
  const room = high > low ? margin * (high - low) : axis.kind === "date" ? 2 : Math.abs(low) / 10 || 1;
  [low, high] = [low < 0 ? low - room : Math.max(low - room, 0), high + room];
  const digits = Math.max(3, 3 + Math.ceil(Math.log10(Math.max(-low, high) / (high - low))));
  const label = (tick) => figure(tick, digits) + (axis.suffix ?? "");
  const ticks = axis.kind === "date" ? dateTicks(low, high) : roundTicks(low, high).map((tick) => [tick, label(tick)]);
  return { low, high, ticks, share: (value) => (value - low) / (high - low) };
}

function pathOf(mark, across, down, left) {
  if ("level" in mark) return `M${left},${down(mark.level)}H${PLOT.right}`;
  if (mark.at) return mark.at.map((x) => `M${across(x)},${PLOT.top}V${PLOT.bottom}`).join("");
  const runs = [[]];
  for (const point of mark.points) point ? runs.at(-1).push(point) : runs.push([]);
  const at = (key) => (point) => `${across(point.x)},${down(point[key])}`;
  const shapes = {
    line: (run) => `M${run.map(at("y")).join(" ")}h0`,
    area: (run) => `M${[...run.map(at("high")), ...run.map(at("y")).reverse()].join(" ")}Z`,
    dots: (run) => run.map((point) => `M${at("y")(point)}h0`).join(""),
    crosses: (run) => run.map((point) => `M${at("y")(point)}m-4-4 8 8m0-8-8 8`).join(""),
  };
  return runs.filter((run) => run.length).map(shapes[mark.shape]).join("");
}

function chart({ title, note, x, y, marks }) {
  marks = marks.filter((mark) => mark && ("level" in mark ? isKnown(mark.level) : (mark.points ?? mark.at).some(isKnown)));
  const readable = marks.flatMap((mark) => mark.points ?? []).filter((point) => point?.text).sort((a, b) => a.x - b.x);
  const name = `${title}: ${y.title} against ${x.title}. The arrow keys read its values, and plus and minus zoom.`;
  const svg = element("svg", { viewBox: `0 0 ${PLOT.width} ${PLOT.height}`, role: "img", tabindex: 0, "aria-label": name });
  const readout = element("span", { "aria-live": "polite" });
  const whole = element("button", { class: "plain", hidden: "" }, "Show all");
  const [cursor, chosen] = ["ring", "area fleet"].map((style) => element("path", { class: style }));
  let range, across, down, left, scale, current, dragged;

  function draw(zoomed) {
    range = zoomed;
    const inside = (point) => point && (!range || (point.x >= range[0] && point.x <= range[1]));
    const points = marks.flatMap((mark) => (mark.stray ? [] : (mark.points ?? []))).filter(inside);
    const all = marks.flatMap((mark) => mark.points ?? []).filter(Boolean);
    scale = scaleOf(range ? { kind: x.kind } : x, range ?? all.map((point) => point.x), 0.02);
    const heights = (points.length ? points : all).flatMap((point) => [point.y, point.high]);
    const upwards = scaleOf(y, [...heights, ...marks.map((mark) => mark.level)], 0.05);
    left = Math.max(26, 10 + 7.4 * Math.max(...upwards.ticks.map(([, label]) => label.length)));
    across = (value) => (left + scale.share(value) * (PLOT.right - left)).toFixed(1);
    // A `stray` mark has no say in the scale, and sits on the edge if it lies outside.
    down = (value) => (PLOT.bottom - Math.min(Math.max(upwards.share(value), 0), 1) * (PLOT.bottom - PLOT.top)).toFixed(1);
    const isCrowded = scale.ticks.some(([, label]) => 7 * label.length * scale.ticks.length > PLOT.right - left);
    const [start, width] = [left - 5, PLOT.right - left + 10];
    svg.replaceChildren(
      element("text", { y: 12 }, y.title),
      element("text", { class: "x", x: (left + PLOT.right) / 2, y: PLOT.height - 5 }, x.title),
      ...upwards.ticks.flatMap(([value, label]) => [
        element("path", { class: "grid", d: `M${left},${down(value)}H${PLOT.right}` }),
        element("text", { class: "y", x: left - 6, y: down(value), dy: 4 }, label),
      ]),
      ...scale.ticks.filter((_, place) => !isCrowded || place % 2 === 0).flatMap(([value, label]) => [
        element("path", { class: "grid", d: `M${across(value)},${PLOT.bottom}v4` }),
        element("text", { class: "x", x: across(value), y: PLOT.bottom + 17 }, label),
      ]),
      // An inner svg cuts off what a zoom has moved out of the plot.
      element("svg", { "aria-hidden": true, x: start, width, height: PLOT.height, viewBox: `${start} 0 ${width} ${PLOT.height}` },
        marks.map((mark) => element("path", { class: `${mark.shape} ${mark.style}`, d: pathOf(mark, across, down, left) })),
        chosen, cursor),
    );
    whole.hidden = !range;
    read(inside(current) ? current : null);
  }

  function read(point) {
    current = point;
    cursor.setAttribute("d", point ? `M${across(point.x)},${down(point.y)}m-5,0a5,5 0 1,0 10,0a5,5 0 1,0-10,0` : "");
    readout.textContent = point?.text ?? "";
  }

  const place = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
  const valueAt = (pixel) => scale.low + ((pixel - left) / (PLOT.right - left)) * (scale.high - scale.low);
  function follow(event) {
    const at = place(event);
    const distance = (point) => Math.hypot(across(point.x) - at.x, (down(point.y) - at.y) / 4);
    read(readable.reduce((best, point) => (distance(point) < distance(best) ? point : best), readable[0]));
    chosen.setAttribute("d", dragged ? `M${dragged},${PLOT.top}H${at.x}V${PLOT.bottom}H${dragged}Z` : "");
  }
  function endDrag() {
    dragged = null;
    chosen.setAttribute("d", "");
  }
  svg.onpointermove = follow;
  svg.onpointerdown = (event) => {
    dragged = place(event).x;
    svg.setPointerCapture(event.pointerId);
    follow(event);
  };
  svg.onpointerup = (event) => {
    const ends = [dragged ?? NaN, place(event).x].sort((a, b) => a - b);
    endDrag();
    if (ends[1] - ends[0] > 10) draw(ends.map(valueAt));
  };
  svg.onpointercancel = endDrag;
  svg.onkeydown = (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity }[event.key];
    const [middle, span] = [(current ?? readable.at(-1))?.x, scale.high - scale.low];
    if (event.ctrlKey || event.metaKey || event.altKey || !readable.length) return;
    if (step) {
      const next = (current ? readable.indexOf(current) : readable.length) + step;
      current = readable[Math.min(Math.max(next, 0), readable.length - 1)];
      draw(range && (current.x < range[0] || current.x > range[1]) ? null : range);
    } else if (event.key === "+") draw([Math.max(middle - span / 4, scale.low), Math.min(middle + span / 4, scale.high)]);
    else if (event.key === "-") draw(null);
    else return;
    event.preventDefault();
  };
  whole.onclick = () => {
    svg.focus();
    draw(null);
  };
  draw(null);

  const sample = (mark) => element("path", { class: `${mark.shape} ${mark.style}`, d: SAMPLES[mark.at ? "at" : mark.shape] });
  const legend = marks.filter((mark) => mark.label).map((mark) =>
    element("li", {}, element("svg", { viewBox: "0 0 22 12", "aria-hidden": true }, sample(mark)), mark.label));
  return element("figure", { class: "live" },
    element("figcaption", {}, element("bdi", {}, title)), svg,
    element("p", { class: "readout screen" }, readout, " ", whole),
    element("ul", { class: "legend" }, legend), note && element("p", { class: "note" }, note));
}

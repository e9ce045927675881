// The plots of one line, and the bars of incidents and alerts over time.

function times(steps) {
  let t = 0;
  return steps.map((step) => (t += step));
}

// A bucket lasts until the next one, unless the line sent no values for a while after it.
function bucketsOf({ plot }) {
  const dark = new Set(plot.dark), breaks = new Map(plot.breaks);
  return times(plot.t).map((t, i, all) => {
    const next = all[i + 1] ?? t, end = Math.min(Math.max(breaks.get(i) ?? next, t), next);
    return { t, end, low: plot.low[i], high: plot.high[i], dark: dark.has(i), isBeforeBreak: breaks.has(i) };
  });
}

function samplesOf({ plot: { samples } }) {
  return times(samples.t).map((t, i) => ({
    t, sum: samples.sum[i], max: samples.max[i], low: samples.band?.low[i] ?? null, high: samples.band?.high[i] ?? null,
  }));
}

// The buckets from somewhat before the onset to somewhat after the detection.
function around(alert, buckets) {
  const lead = Math.max(alert.detected - alert.onset, 0) / 2;
  const index = (t) => Math.max(buckets.findLastIndex((bucket) => bucket.t <= t), 0);
  const from = Math.min(index(alert.onset - lead), index(alert.detected) - 30);
  const to = Math.max(index(alert.detected + lead), index(alert.detected) + 25);
  return buckets.slice(Math.max(from, 0), to + 1);
}

// The outline of each run of points that have values. `edge` gives a run's corners along its low or high side.
function outlines(chart, points, edge) {
  const runs = [[]];
  for (const point of points) {
    if (point.low !== null) runs.at(-1).push(point);
    if (point.low === null || point.isBeforeBreak) runs.push([]);
  }
  return runs
    .filter((run) => run.length)
    .map((run) => `M${chart.points([...edge(run, "high"), ...edge(run, "low").reverse()])}Z`)
    .join("");
}

// The samples in a period, and the one on each side of it.
function covering(samples, [from, to]) {
  return samples.filter((_, i) => (samples[i + 1]?.t ?? Infinity) > from && (samples[i - 1]?.t ?? -Infinity) < to);
}

function drawLine(id, period, buckets, samples, otherValues = []) {
  const band = covering(samples, period);
  const values = [...buckets, ...band].flatMap(({ low, high }) => [low, high]).concat(otherValues);
  const chart = new Chart(id, period, extent(values, 4 * data.tolerance)).negate(isPower()).valueAxis().timeAxis();
  const d = outlines(chart, band, (run, side) => run.map((sample) => [sample.t, sample[side]]));
  if (d) chart.add("path", { d, class: "band" });
  let darkSince = null;
  buckets.forEach((bucket, i) => {
    if (bucket.dark) darkSince ??= bucket.t;
    if (bucket.dark && (bucket.isBeforeBreak || !buckets[i + 1]?.dark)) {
      chart.shade(darkSince, bucket.end, "dark");
      darkSince = null;
    }
  });
  // Each bucket is drawn over its whole width and height, so that no reading is left outside the outline.
  const edge = (run, side) => run.flatMap((bucket) => [[bucket.t, bucket[side]], [bucket.end, bucket[side]]]);
  chart.add("path", { d: outlines(chart, buckets, edge), class: "readings" });
  return chart;
}

function markAlert(chart, alert) {
  if (alert.kind === "change") chart.upright(alert.onset, "onset");
  chart.upright(alert.detected, "detection");
}

function drawWhole(line, alert, onMarker) {
  const buckets = bucketsOf(line), ends = line.incidents.map((member) => member.resolved ?? data.timeline.end);
  const whole = [buckets[0].t, ends.reduce((a, b) => Math.max(a, b), buckets.at(-1).t)], [from, to] = zoomed ?? whole;
  const isShown = (start, end = start) => start <= to && from <= end;
  const chart = drawLine("whole", [from, to], buckets.filter(({ t, end }) => isShown(t, end)), samplesOf(line));
  offerZoom(chart, whole, alert?.detected);
  line.incidents.forEach((member, i) => isShown(member.began, ends[i]) && chart.svg.prepend(chart.shade(member.began, ends[i], "period")));
  if (alert && isShown(alert.detected)) chart.upright(alert.detected, "detection");
  for (const other of line.alerts.filter((each) => isShown(each.detected)).slice(0, 2000).reverse()) {
    const marker = chart.add("path", { d: `M${chart.x(other.detected)},10l-4,-8h8Z`, class: `marker ${other.kind}` });
    chart.tip(marker, `${other.what} ${signed(other.shift)} at ${moment(other.detected)}`).onclick = () => onMarker(other);
  }
}

function drawEvidence(alert) {
  const near = around(alert, bucketsOf(alert.line)), period = [near[0].t, near.at(-1).t], samples = samplesOf(alert.line);
  const levels = [alert.before, alert.after].flatMap((each) => each?.slice(1) ?? []);
  const chart = drawLine("close-up", period, near, samples, levels);
  markAlert(chart, alert);
  drawStatistic(alert, period, samples.filter(({ t }) => period[0] <= t && t <= period[1]));
  drawDistributions(alert, chart.ys);
}

function drawStatistic(alert, period, samples) {
  if (alert.statistics && !samples.some(({ t }) => t === alert.detected)) {
    const [sum, max, thresholdSum, thresholdMax] = alert.statistics.map((value) => value ?? Infinity);
    samples.push({ t: alert.detected, sum: (100 * sum) / thresholdSum, max: (100 * max) / thresholdMax });
    samples.sort((a, b) => a.t - b.t);
  }
  const top = Math.max(110, ...samples.flatMap(({ sum, max }) => [sum, max])) * 1.05;
  const chart = new Chart("statistic", period, [0, top]).valueAxis((value) => `${value}%`).timeAxis();
  chart.across(100, "threshold");
  const unneeded = alert.kind === "change" ? REASONS[alert.reason]?.[0] : "light is judged by its level alone";
  chart.add("text", { x: chart.left + 4, y: chart.y(100) - 4 }, unneeded ? `threshold (not needed${chart.right > 360 ? `: ${unneeded}` : ""})` : "threshold");
  markAlert(chart, alert);
  for (const name of ["sum", "max"]) {
    chart.add("polyline", { points: chart.points(samples.map((s) => [s.t, s[name]])), class: name });
  }
}

function drawDistributions(alert, range) {
  const chart = new Chart("distributions", [0, 2], range, 0).negate(isPower()).valueAxis(null);
  ["before", "after"].forEach((name, i) => {
    const x = chart.x(i + 0.5);
    chart.add("text", { x, y: chart.bottom + 16, "text-anchor": "middle" }, alert[name] ? name : `${name}: no light`);
    if (!alert[name]) return;
    const [low, q1, median, q3, high] = alert[name].slice(1).map((value) => chart.y(value));
    chart.add("line", { x1: x, x2: x, y1: low, y2: high, class: name });
    for (const y of [low, high]) chart.add("line", { x1: x - 10, x2: x + 10, y1: y, y2: y, class: name });
    chart.add("rect", { x: x - 26, width: 52, y: Math.min(q1, q3), height: Math.abs(q1 - q3), class: `box ${name}` });
    chart.add("line", { x1: x - 26, x2: x + 26, y1: median, y2: median, class: `median ${name}` });
  });
  const body = element("levels").tBodies[0];
  body.replaceChildren();
  for (const [name, i] of [["Highest", 5], ["Quartile 3", 4], ["Median", 3], ["Quartile 1", 2], ["Lowest", 1], ["Readings", 0]]) {
    addRow(body, [name, ...[alert.before, alert.after].map((levels) => (!levels ? "" : i && isPower() ? figure(-levels[6 - i]) : figure(levels[i])))]);
  }
}

function drawTimeline(counts) {
  const { start, width } = data.timeline, kinds = Object.keys(counts);
  const totals = counts[kinds[0]].map((_, i) => kinds.reduce((total, kind) => total + counts[kind][i], 0));
  const chart = new Chart("timeline", [start, start + width * totals.length], [0, Math.max(...totals, 1)]);
  chart.valueAxis(count, 1).timeAxis();
  totals.forEach((_, i) => {
    const t = start + i * width, x = chart.x(t);
    let below = 0;
    for (const kind of kinds.filter((name) => counts[name][i])) {
      const above = below + counts[kind][i], height = Math.max(chart.y(below) - chart.y(above), 1);
      const bar = { x, width: Math.max(chart.x(t + width) - x - 1, 1), y: chart.y(below) - height, height, class: kind };
      chart.tip(chart.add("rect", bar), `${count(counts[kind][i])} ${kind} from ${moment(t)}`);
      below = above;
    }
  });
}

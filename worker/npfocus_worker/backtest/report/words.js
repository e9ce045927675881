// Incidents, alerts and what a line has learnt, in sentences.

const count = (n) => n.toLocaleString("en");
const counted = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
const signed = (value) => (value === null ? "" : (value > 0 ? "+" : "") + figure(value, 3));
const capital = (text) => text[0].toUpperCase() + text.slice(1);

// Why an adaptive line reported a change although no statistic had reached its threshold.
const REASONS = {
  size: ["flagged for its size", "It was flagged for its size, which is far outside all that the line had done."],
  return: ["flagged as a return", "It was flagged because the line is back near its level before the last change."],
  drift: ["flagged as a drift", "It was flagged as a drift: the level has moved further than the line usually wanders."],
};

function incidentStory(incident) {
  const { began, opened, resolved } = incident;
  const delay = opened > began ? `, and the incident opened ${duration(opened - began)} later` : "";
  const ending = resolved === null
    ? "It was still open at the end."
    : `It ended after ${duration(resolved - began)}, at ${moment(resolved)} UTC: ${incident.outcome}.`;
  return `${capital(incident.severity)}: ${incident.what}. The trouble began at ${moment(began)} UTC${delay}. ${ending}`;
}

function alertStory(alert) {
  const what = capital(alert.what), at = `${moment(alert.detected)} UTC`;
  if (alert.kind === "signal_lost") return `${what} at ${at}.`;
  if (alert.kind === "signal_restored") {
    return `${what} at ${at}${alert.shift === null ? "" : `, ${signed(alert.shift)} dB from its level before`}.`;
  }
  const accuracy = alert.accuracy ? ` ± ${duration(alert.accuracy)}` : "";
  const [sum, max, thresholdSum, thresholdMax] = alert.statistics;
  const against = (value, threshold) => figure(value, 3) + (threshold ? ` of ${figure(threshold, 3)}` : "");
  const reason = alert.reason === "threshold"
    ? `, with the sum at ${against(sum, thresholdSum)} and the max at ${against(max, thresholdMax)}.`
    : `. ${REASONS[alert.reason][1]} That needs no threshold.`;
  return (
    `${what}: the median moved by ${signed(alert.shift)} dB. It began at ${moment(alert.onset)} UTC${accuracy}, and ` +
    `was detected ${duration(Math.max(alert.detected - alert.onset, 0))} later${reason}`
  );
}

// What the line knew just before the alert if the report has that, and otherwise what it knew at the end.
function learntStory(line, alert) {
  const before = line.plot.learnt.before[alert?.detected], learnt = before ?? line.plot.learnt.end;
  if (!learnt) return "";
  const [, low, high, leastJump, swing, resolution, independent, noisy, flapping] = learnt;
  const digits = Math.min(Math.max(Math.ceil(Math.log10(Math.max(Math.abs(low), Math.abs(high)) / (high - low))), 0) + 2, 6) || 3;
  return [
    `${before ? "Before the chosen alert" : "By the end"}, the line had learnt that its healthy readings lie between ` +
      `${(isPower() ? [-high, -low] : [low, high]).map((value) => figure(value, digits)).join(" and ")} ${element("unit").value}.`,
    leastJump && `A jump of less than ${figure(leastJump, 2)} dB is no evidence of a change.`,
    swing > data.tolerance && `Its level swings by up to ${figure(swing, 2)} dB and comes back.`,
    resolution >= data.tolerance && resolution && `It reports in steps of ${figure(resolution, 2)} dB.`,
    independent && "Its noise looks independent.",
    noisy && "It is noisier than it used to be.",
    flapping && "It is flapping, so more of the same raises no alert.",
  ].filter(Boolean).join(" ");
}

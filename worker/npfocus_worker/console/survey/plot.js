// The plot of one finding of the survey: its loss on each day, what its peers did, and the days of its dips.
function plotFinding(id, { plot: { first_day: firstDay, own, peers, dips }, evidence }) {
  const timeOfDay = (day) => firstDay + day * DAY;
  const chart = new Chart(id, [firstDay, timeOfDay(own.length)], extent([0, ...own, ...(peers ?? [])], 1), 42);
  chart.valueAxis().timeAxis(DAY).add("text", { x: 0, y: chart.bottom + 16 }, "dB");
  const mostDips = Math.max(...(dips ?? []), 4);
  dips?.forEach((number, day) => {
    if (!number) return;
    const x = chart.x(timeOfDay(day)), height = ((chart.bottom - chart.top) * number) / mostDips / 3;
    const bar = { x, width: Math.max(chart.x(timeOfDay(day + 1)) - x - 1, 1.5), y: chart.bottom - height, height, class: "critical" };
    chart.tip(chart.add("rect", bar), `${number} on ${moment(timeOfDay(day)).slice(0, 10)}`);
  });
  for (const [values, kind] of [[peers ?? [], "before"], [own, "readings"]]) {
    // A missing day breaks the line. Each run begins with a stroke of no length, so a lone day is a dot.
    const d = values.map((value, day) => {
      const point = value === null ? "" : chart.points([[timeOfDay(day + 0.5), value]]);
      return point && ((values[day - 1] ?? null) === null ? `M${point}h0` : `L${point}`);
    });
    chart.add("path", { d: d.join(""), class: `course ${kind}` });
  }
  for (const { reason, since } of evidence) if (reason !== "dips") chart.upright(Date.parse(since), "onset");
}

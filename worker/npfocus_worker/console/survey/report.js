// Draws each finding's plot when it comes near the window, when its width changes, and before printing.
const findings = JSON.parse(document.getElementById("data").textContent);
const plots = [...document.querySelectorAll("svg")], drawnAt = new Map(), near = new Set();

function drawPlot(svg) {
  if (drawnAt.get(svg) !== svg.clientWidth) plotFinding(svg.id, findings[svg.dataset.finding]);
  drawnAt.set(svg, svg.clientWidth);
}

const watcher = new IntersectionObserver((changes) => {
  for (const { target, isIntersecting } of changes) near[isIntersecting ? "add" : "delete"](target);
  near.forEach(drawPlot);
}, { rootMargin: "5000px" });
plots.forEach((svg) => watcher.observe(svg));
addEventListener("resize", () => near.forEach(drawPlot));
addEventListener("beforeprint", () => plots.forEach(drawPlot));

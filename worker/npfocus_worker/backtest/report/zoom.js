// Zoom the plot of a whole line, by dragging across it or with the buttons.

const ZOOM_STEP = 4, LEAST_DRAG_PIXELS = 8;
// The period that the plot shows, or null for all of it.
let zoomed = null;

// The buttons close in on `focus`, if that is in sight.
function offerZoom(chart, whole, focus) {
  const [from, to] = chart.xs, { svg } = chart;
  const zoomTo = (middle, length) => {
    length = Math.max(length, MINUTE);
    const start = Math.max(Math.min(middle - length / 2, whole[1] - length), whole[0]);
    zoomed = length < whole[1] - whole[0] ? [start, start + length] : null;
    redraw();
  };
  element("zoom-in").onclick = () => zoomTo(from <= focus && focus <= to ? focus : (from + to) / 2, (to - from) / ZOOM_STEP);
  element("zoom-out").onclick = () => zoomTo((from + to) / 2, (to - from) * ZOOM_STEP);
  element("zoom-out").disabled = !zoomed;

  const timeAt = (event) => from + ((to - from) * (event.clientX - svg.getBoundingClientRect().left - chart.left)) / (chart.right - chart.left);
  svg.onpointerdown = (down) => {
    let selection = null;
    const periodUntil = (event) => [timeAt(down), timeAt(event)].sort((a, b) => a - b);
    svg.onpointermove = (event) => {
      if (!selection && Math.abs(event.clientX - down.clientX) < LEAST_DRAG_PIXELS) return;
      svg.setPointerCapture(event.pointerId);
      selection?.remove();
      selection = chart.shade(...periodUntil(event), "selection");
    };
    svg.onpointerup = svg.onpointercancel = (event) => {
      svg.onpointermove = svg.onpointerup = svg.onpointercancel = null;
      selection?.remove();
      const [start, end] = periodUntil(event);
      if (selection && event.type === "pointerup") zoomTo((start + end) / 2, end - start);
    };
  };
}

// Axes and marks in SVG. Text enters the document only through textContent.
"use strict";

const SECOND = 1000, MINUTE = 60 * SECOND, HOUR = 60 * MINUTE, DAY = 24 * HOUR;
const TIME_STEPS = [
  ...[1, 5, 15, 30].map((n) => n * SECOND),
  ...[1, 2, 5, 10, 15, 30].map((n) => n * MINUTE),
  ...[1, 2, 3, 6, 12].map((n) => n * HOUR),
  ...[1, 2, 7, 14, 28].map((n) => n * DAY),
];

const moment = (t) => new Date(t).toISOString().slice(0, 19).replace("T", " ");

function figure(value, digits = 5) {
  const rounded = Number(value.toPrecision(digits));
  return rounded && Math.abs(rounded) < 1e-4 ? rounded.toExponential() : String(rounded);
}

// Such as "90 s", "15 min", "3 h 30 min" or "2 d 11 h". A unit is used once there are two of it.
function duration(ms) {
  if (ms < 2 * MINUTE) return `${figure(ms / SECOND, 3)} s`;
  const [large, small, names] = ms >= 2 * DAY ? [DAY, HOUR, ["d", "h"]] : [HOUR, MINUTE, ["h", "min"]];
  const rounded = Math.round(ms / small) * small, rest = (rounded % large) / small;
  if (rounded < 2 * HOUR) return `${rounded / MINUTE} min`;
  return `${Math.floor(rounded / large)} ${names[0]}${rest ? ` ${rest} ${names[1]}` : ""}`;
}

// Nodes for text that has ids in it. An id is broken only if it is too long to fit, and then after a slash if that will do.
function unbroken(text) {
  const segment = (...parts) => {
    const made = Object.assign(document.createElement("span"), { className: "segment" });
    made.append(...parts);
    return made;
  };
  return text.split(/( )/).filter(Boolean).map((word) => (/[/-]/.test(word) ? segment(...word.split(/(?<=\/)/).map((part) => segment(part))) : word));
}

function multiples(step, [low, high]) {
  const first = Math.ceil(low / step), count = Math.floor(high / step) - first + 1;
  return Array.from({ length: Math.min(count, 50) || 0 }, (_, i) => (first + i) * step);
}

// The range of some numbers, with room to spare, and at least `least` wide so that harmless wander looks small.
function extent(values, least) {
  const known = values.filter((value) => value !== null);
  if (!known.length) return [0, 1];
  const low = known.reduce((a, b) => Math.min(a, b)), high = known.reduce((a, b) => Math.max(a, b));
  const room = Math.max((high - low) * 0.1, (least - (high - low)) / 2) || Math.abs(high) * 0.01 || 1;
  return [low - room, high + room];
}

class Chart {
  constructor(id, xs, ys, left = 52) {
    this.svg = document.getElementById(id);
    this.svg.replaceChildren();
    const { width, height } = this.svg.getBoundingClientRect();
    Object.assign(this, { xs, ys, left, right: width - 8, top: 10, bottom: height - 20 });
  }

  x(value) {
    const share = (value - this.xs[0]) / (this.xs[1] - this.xs[0] || 1);
    return this.left + (this.right - this.left) * Math.min(Math.max(share, 0), 1);
  }

  y(value) {
    const share = (value - this.ys[0]) / (this.ys[1] - this.ys[0]);
    return this.bottom - (this.bottom - this.top) * (this.isNegated ? 1 - share : share);
  }

  // Plot the negatives of the values, as received power is of attenuation.
  negate(isNegated) {
    return Object.assign(this, { isNegated });
  }

  add(tag, attributes, text, parent = this.svg) {
    const element = document.createElementNS(this.svg.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    if (text) element.textContent = text;
    return parent.appendChild(element);
  }

  tip(element, text) {
    this.add("title", {}, text, element);
    return element;
  }

  valueAxis(label = figure, least = 0) {
    const rough = Math.max((this.ys[1] - this.ys[0]) / ((this.bottom - this.top) / 24), least);
    const power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((n) => n * power >= rough);
    for (const value of multiples(step, this.ys)) {
      this.across(value, "grid");
      if (label) this.add("text", { x: this.left - 6, y: this.y(value) + 4, "text-anchor": "end" }, label(this.isNegated ? 0 - value : value));
    }
    return this;
  }

  timeAxis(least = 0) {
    const rough = Math.max((this.xs[1] - this.xs[0]) / ((this.right - this.left) / 80), least);
    const step = TIME_STEPS.find((n) => n >= rough) ?? Math.ceil(rough / DAY) * DAY;
    for (const t of multiples(step, this.xs)) {
      const x = this.x(t), text = moment(t);
      const label = t % DAY === 0 ? text.slice(0, 10) : text.slice(11, step < MINUTE ? 19 : 16);
      this.add("line", { x1: x, x2: x, y1: this.bottom, y2: this.bottom + 4, class: "grid" });
      // The corner on the left is kept for the axis's unit.
      if (x - 3.3 * label.length > 24 && x < this.right - 26) this.add("text", { x, y: this.bottom + 16, "text-anchor": "middle" }, label);
    }
    return this;
  }

  across(value, kind) {
    this.add("line", { x1: this.left, x2: this.right, y1: this.y(value), y2: this.y(value), class: kind });
  }

  upright(t, kind) {
    this.add("line", { x1: this.x(t), x2: this.x(t), y1: this.top, y2: this.bottom, class: kind });
  }

  shade(from, to, kind) {
    const x = this.x(from), width = Math.max(this.x(to) - x, 2);
    return this.add("rect", { x, width, y: this.top, height: this.bottom - this.top, class: kind });
  }

  points(pairs) {
    return pairs.map(([x, y]) => `${this.x(x).toFixed(1)},${this.y(y).toFixed(1)}`).join(" ");
  }
}

// The marks. Each has a shape of its own, and the map, the lists and the legend share them.

import { make } from "./dom.js";

export const COLOURS = {
  ground: "#0b1017",
  line: "#47607f",
  bus: "#7f97b5",
  wire: "#b7c7da",
  label: "#93a6bd",
  dark: "#ffb000",
  expected: "#9aa5b1",
  apart: "#6cb8ff",
  dead: "#8b8b8b",
  failed: "#ff5f5f",
  suggested: "#4fe3c1",
  critical: "#d9c58b",
  fragile: "#a8904f",
  criticalBranch: "#ff8a5c",
  unknownFlow: "#c9b892",
  noVoltage: "#c79bff",
  doubted: "#ffc247",
  chosen: "#ffffff",
};
const ISLANDS = ["#ffe873", "#c9a6ff", "#ffb000", "#ff8ac2", "#c4e56a", "#ff9455"];

export const islandColour = (id) => ISLANDS[id % ISLANDS.length];

function circle(pen, x, y, r) {
  pen.moveTo(x + r, y);
  pen.arc(x, y, r, 0, 2 * Math.PI);
}

const polygon =
  (...corners) =>
  (pen, x, y, r) => {
    corners.forEach(([u, v], i) => pen[i ? "lineTo" : "moveTo"](x + u * r, y + v * r));
    pen.closePath();
  };

const strokes =
  (...lines) =>
  (pen, x, y, r) => {
    for (const [a, b, c, d] of lines) {
      pen.moveTo(x + a * r, y + b * r);
      pen.lineTo(x + c * r, y + d * r);
    }
  };

const both =
  (one, other) =>
  (...where) => (one(...where), other(...where));
const scaled = (shape, by) => (pen, x, y, r) => shape(pen, x, y, r * by);
const square = polygon([-1, -1], [1, -1], [1, 1], [-1, 1]);
const cross = strokes([-0.7, -0.7, 0.7, 0.7], [-0.7, 0.7, 0.7, -0.7]);
const plus = strokes([-0.55, 0, 0.55, 0], [0, -0.55, 0, 0.55]);
const diamond = polygon([0, -1.1], [1.1, 0], [0, 1.1], [-1.1, 0]);

const GLYPHS = {
  bus: { shape: scaled(circle, 0.45), solid: true },
  line: { shape: strokes([-1.2, 0, 1.2, 0]), colour: COLOURS.bus },
  open: {
    shape: strokes([-1.3, 0.4, -0.6, 0.4], [-0.6, 0.4, 0.5, -0.5], [0.6, 0.4, 1.3, 0.4]),
    colour: "#dfe6ee",
  },
  dark: { shape: diamond, solid: true },
  expected: { shape: diamond, solid: true },
  apart: { shape: scaled(circle, 0.65) },
  foreign: {
    shape: polygon([-0.7, -0.6], [0.2, -0.6], [0.85, 0], [0.2, 0.6], [-0.7, 0.6]),
    colour: COLOURS.bus,
  },
  dead: { shape: scaled(square, 0.65) },
  losesSupply: { shape: scaled(square, 0.9), colour: COLOURS.chosen },
  failed: { shape: cross, weight: 0.36 },
  repair: { shape: both(square, scaled(cross, 0.75)), colour: COLOURS.suggested },
  suggested: { shape: both(circle, plus) },
  critical: { shape: polygon([0, -0.85], [0.85, 0.65], [-0.85, 0.65]), weight: 0.2 },
  criticalSet: {
    shape: polygon([0, 0.7], [0.7, -0.55], [-0.7, -0.55]),
    colour: COLOURS.label,
    weight: 0.16,
  },
  fragile: { shape: strokes([-1.2, 0, 1.2, 0]), weight: 0.36 },
  criticalBranch: { shape: strokes([-1.2, -0.3, 1.2, -0.3], [-1.2, 0.3, 1.2, 0.3]) },
  unknownFlow: { shape: strokes([-1.2, 0, -1, 0], [-0.1, 0, 0.1, 0], [1, 0, 1.2, 0]) },
  noVoltage: { shape: strokes([-0.7, -0.7, 0, 0.8], [0, 0.8, 0.7, -0.7]), weight: 0.3 },
  closedSwitch: { shape: scaled(square, 0.7), solid: true, colour: COLOURS.wire },
  openSwitch: { shape: scaled(square, 0.7), colour: COLOURS.wire, weight: 0.16 },
  disconnector: { shape: strokes([-0.5, -0.8, 0.5, -0.8], [0, 0.9, -0.8, -0.3]), colour: COLOURS.wire, weight: 0.18 },
  otherSwitch: { shape: scaled(circle, 0.65), solid: true, colour: COLOURS.wire },
  doubted: {
    shape: both(scaled(circle, 1.1), strokes([0, -0.6, 0, 0.15], [0, 0.58, 0, 0.6])),
    weight: 0.22,
  },
  meter: {
    shape: both(
      circle,
      strokes([-0.25, 0.5, -0.25, -0.5], [-0.25, -0.5, 0.4, -0.2], [0.4, -0.2, -0.25, 0.1]),
    ),
    colour: COLOURS.label,
    weight: 0.16,
  },
  preview: { shape: diamond, colour: COLOURS.chosen, weight: 0.22 },
};

export function drawGlyph(pen, name, x, y, radius, tint) {
  const { shape, solid, weight = 0.26, colour = COLOURS[name] } = GLYPHS[name];
  const width = Math.max(1, radius * weight);
  pen.beginPath();
  shape(pen, x, y, radius);
  pen.lineCap = pen.lineJoin = "round";
  if (radius > 3.5) {
    pen.strokeStyle = pen.fillStyle = COLOURS.ground;
    pen.lineWidth = width + 2.5;
    pen.stroke();
    pen.fill();
  }
  pen.strokeStyle = pen.fillStyle = tint ?? colour;
  pen.lineWidth = width;
  if (solid) pen.fill();
  else pen.stroke();
}

const icons = new CSSStyleSheet();
const styled = new Set([""]);
document.adoptedStyleSheets = [icons];

/** Each is drawn once, since a list can have thousands. */
export function icon(name) {
  if (!styled.has(name)) {
    const canvas = make("canvas", { width: 64, height: 64 });
    drawGlyph(canvas.getContext("2d"), name, 32, 32, 20);
    icons.insertRule(`.glyph-${name} { background-image: url(${canvas.toDataURL()}) }`);
    styled.add(name);
  }
  return make("span", { className: `glyph glyph-${name}` });
}

// Builds elements and words. Users' text reaches the page only through here, as text nodes.

import { patch } from "./patch.js";

export const byId = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.flat().filter((child) => child));
  return element;
}

/** Leaves the text alone when it is the same, so that a screen reader does not repeat it. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Replaces the children only if they differ, so that focus and clicks survive an update. */
export function fill(element, ...children) {
  patch(element, [...make("div", {}, ...children).childNodes]);
}

/** The size of 1rem against a desk's, so that marks grow with the text on a wall. */
export const unit = () => parseFloat(getComputedStyle(document.documentElement).fontSize) / 15;

export const number = (count) => count.toLocaleString("en-US");

export function counted(count, noun) {
  const ending = count === 1 ? "" : /(s|ch)$/.test(noun) ? "es" : "s";
  return `${number(count)} ${noun}${ending}`;
}

export const capitalized = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** Local time, with the day unless it is today. */
export function timeOf(moment, options = {}) {
  const date = new Date(moment);
  const time = date.toLocaleTimeString("en-GB", options);
  if (date.toDateString() === new Date().toDateString()) return time;
  return `${date.toLocaleDateString("en-GB", { day: "numeric", month: "short" })} ${time}`;
}

export function duration(seconds) {
  if (seconds < 120) return `${Math.max(0, Math.floor(seconds))} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  if (seconds < 172800) return `${Math.floor(seconds / 3600)} h`;
  return `${Math.floor(seconds / 86400)} days`;
}

"use strict";

const DAY = 86400000;
const UNKNOWN = "\u2013";

// Children that are strings become text, so a user's words are never read as markup.
function element(name, attributes = {}, ...children) {
  const isSvg = ["svg", "path", "text", "g"].includes(name);
  const made = isSvg ? document.createElementNS("http://www.w3.org/2000/svg", name) : document.createElement(name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.append(...children.flat().filter(Boolean));
  return made;
}

const isKnown = (value) => value !== null && value !== undefined && !Number.isNaN(value);
const sentence = (text) => text[0].toUpperCase() + text.slice(1);

// Numbers, chances and dates are written as display.py writes them. A date is a count of days since 1970.
function figure(value, digits = 3) {
  if (!isKnown(value)) return UNKNOWN;
  const size = Math.abs(value);
  if (size && (size < 1e-6 || size >= 1e12)) return value.toExponential(digits - 1).replaceAll("-", "\u2212");
  const decimals = size ? Math.max(0, digits - 1 - Math.floor(Math.log10(size))) : 0;
  return value.toLocaleString("en", { maximumFractionDigits: decimals }).replace("-", "\u2212");
}

function chance(probability) {
  if (probability < 1e-4) return "under 0.01%";
  return probability > 0.995 ? "over 99%" : `${figure(100 * probability, 2)}%`;
}

function shortDay(days) {
  const [, day, month, year] = new Date(Math.floor(days) * DAY).toUTCString().split(" ");
  return `${Number(day)} ${month} ${year}`;
}

// On a phone a table's rows become cards, and each cell shows its column's heading.
function withHeadings(table) {
  const headings = [...table.tHead.rows[0].cells].map((heading) => {
    const name = (heading.querySelector("button") || heading).firstChild?.textContent;
    return [name, heading.querySelector("small")?.textContent].filter(Boolean).join(", ");
  });
  for (const cell of table.querySelectorAll("td")) cell.dataset.heading = headings[cell.cellIndex];
  return table;
}

for (const table of document.querySelectorAll("table.stacked")) withHeadings(table);

// Any other table does so only where it would be cut off.
function fitTables() {
  for (const table of document.querySelectorAll(".scrolls > table:has(thead)")) {
    table.classList.remove("cards");
    if (table.parentNode.scrollWidth > table.parentNode.clientWidth) withHeadings(table).classList.add("cards");
  }
}

for (const event of ["DOMContentLoaded", "resize", "toggle"]) addEventListener(event, fitTables, true);

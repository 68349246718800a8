"use strict";
const byId = (id) => document.getElementById(id);
// What is inside a test is shown or hidden with that test.
const items = [...document.querySelectorAll("[data-verdict]:not(.test *)")];
const texts = new Map();

function textOf(item) {
  if (!texts.has(item)) texts.set(item, item.textContent.toLowerCase());
  return texts.get(item);
}

function filter() {
  const [verdict, outcome, node, text] = ["verdict", "outcome", "node", "text"].map((id) => byId(id)?.value);
  const words = text.toLowerCase().split(/\s+/).filter(Boolean);
  for (const item of items) {
    item.hidden = !(
      (!verdict || item.dataset.verdict === verdict) &&
      (!outcome || item.dataset.outcome === outcome) &&
      (!node || item.dataset.nodes.split("\n").includes(node)) &&
      words.every((word) => textOf(item).includes(word))
    );
  }
  for (const group of document.querySelectorAll("[data-group]")) {
    group.hidden = !group.querySelector("[data-verdict]:not([hidden])");
  }
  const shown = items.filter((item) => !item.hidden).length;
  byId("shown").value = shown < items.length ? `Filtered: ${shown} of ${items.length} entries shown` : "";
}

const calls = [...document.querySelectorAll("#list > *")];
const orders = {
  "": () => 0,
  number: (one, other) => one.number - other.number,
  verdict: (one, other) => one.verdict.localeCompare(other.verdict),
  outcome: (one, other) => one.outcome.localeCompare(other.outcome),
  setup: (one, other) => (other.setup ?? -1) - (one.setup ?? -1),
  duration: (one, other) => (other.duration ?? -1) - (one.duration ?? -1),
};

function sort() {
  const order = orders[byId("order").value];
  byId("list").append(...[...calls].sort((one, other) => order(one.dataset, other.dataset)));
}

// A link must reach its target even inside something closed or filtered out.
function reveal(hash) {
  const target = byId(hash.slice(1));
  for (let around = target; around; around = around.parentElement) {
    around.hidden = false;
    if (around.matches("details")) around.open = true;
  }
  return target;
}

byId("filters").hidden = items.length === 0;
byId("filters").addEventListener("input", filter);
if (calls.length > 1) {
  byId("sorting").hidden = false;
  byId("order").addEventListener("input", sort);
}
addEventListener("click", (event) => {
  const link = event.target.closest("a");
  if (link) reveal(link.hash);
});
addEventListener("hashchange", () => reveal(location.hash)?.scrollIntoView());
reveal(location.hash);
// A browser may put the filters' values back after a reload.
addEventListener("pageshow", filter);

// Draws each element that has a `data-figure`: a Plotly figure whose colours are CSS variables.
"use strict";

const drawCharts = (() => {
  const CONFIG = { displayModeBar: false, showTips: false, doubleClick: "reset" };
  const root = document.documentElement;
  const drawn = new WeakMap();
  const sizes = new ResizeObserver(() => requestAnimationFrame(drawAll));

  function themed(json) {
    const style = getComputedStyle(root);
    return json.replace(/var\((--[\w-]+)\)/g, (text, name) =>
      JSON.stringify(style.getPropertyValue(name).trim() || text).slice(1, -1),
    );
  }

  function draw(element) {
    const { clientWidth: width, clientHeight: height } = element;
    const json = themed(element.dataset.figure);
    const state = `${width} ${height} ${json}`;
    if (!drawn.has(element)) sizes.observe(element);
    if (drawn.get(element) === state || !width) return;
    drawn.set(element, state);

    const { data, layout } = JSON.parse(json);
    // On a touch screen a drag must scroll the page.
    const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
    Plotly.react(element, data, { ...layout, width, height, dragmode }, CONFIG);
  }

  function drawAll() {
    if (window.Plotly) document.querySelectorAll("[data-figure]").forEach(draw);
  }

  function setPrinting(printing) {
    root.classList.toggle("printing", printing);
    drawAll();
  }

  addEventListener("DOMContentLoaded", drawAll);
  addEventListener("beforeprint", () => setPrinting(true));
  addEventListener("afterprint", () => setPrinting(false));
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawAll);
  return drawAll;
})();

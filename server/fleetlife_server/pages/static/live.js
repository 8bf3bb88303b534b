// Keeps the page current: fetches it again, and changes only what differs, so that focus,
// scrolling, zoom and half-filled forms stay as they are.

const EVERY_MS = 2000;
const PATIENCE_MS = 20000;
const PLOTLY = "script[src*='plotly']";
let version = null;
let latest = 0;

/** Show the page at `url` in place. Resolves to whether that worked. */
export async function show(url = location.href) {
  const moved = url !== location.href;
  const request = ++latest;
  let response, html;
  try {
    const headers = { Accept: "text/html", ...(version && !moved && { "If-None-Match": version }) };
    const signal = AbortSignal.timeout(PATIENCE_MS);
    response = await fetch(url, { headers, signal, cache: "no-store" });
    html = await response.text();
  } catch {
    return setConnected(false);
  }
  if (request !== latest) return true;
  if (response.redirected) return leave(response.url);
  if (response.status === 304) return setConnected(true);
  if (!response.ok) return setConnected(false);

  version = response.headers.get("ETag");
  if (moved) history.replaceState(null, "", url);
  const page = new DOMParser().parseFromString(html, "text/html");
  if (page.querySelector(PLOTLY) && !document.querySelector(PLOTLY)) return leave(url);
  morph(document.querySelector("main"), page.querySelector("main"));
  drawCharts();
  return setConnected(true);
}

// For a page that needs more than new content: the sign-in, or the first one with a chart.
function leave(url) {
  if (url === location.href) location.reload();
  else location.assign(url);
  return new Promise(() => {});
}

function setConnected(connected) {
  document.getElementById("live")?.toggleAttribute("hidden", !connected);
  document.getElementById("stale").hidden = connected;
  return connected;
}

function morph(node, wanted) {
  if (node.nodeType !== Node.ELEMENT_NODE) {
    if (node.nodeValue !== wanted.nodeValue) node.nodeValue = wanted.nodeValue;
  } else if (wanted.hasAttribute("data-figure")) {
    node.dataset.figure = wanted.dataset.figure;
  } else if (!wanted.hasAttribute("data-keep")) {
    copyAttributes(node, wanted);
    morphChildren(node, wanted);
  }
}

function copyAttributes(node, wanted) {
  for (const name of node.getAttributeNames()) {
    if (!wanted.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
}

// An element with an id is only ever reused for the same id: a button that has the focus must not
// come to stand for another alert.
function morphChildren(parent, wanted) {
  const kind = (node) => `${node.nodeName}#${node.id ?? ""}`;
  const spare = Map.groupBy(parent.childNodes, kind);
  const children = [...wanted.childNodes].map((child) => {
    const match = spare.get(kind(child))?.shift();
    if (match) morph(match, child);
    return match ?? child;
  });
  for (const node of [...spare.values()].flat()) node.remove();

  const focused = document.activeElement;
  children.forEach((child, index) => {
    const present = parent.childNodes[index] ?? null;
    if (present !== child) parent.insertBefore(child, present);
  });
  if (focused !== document.activeElement) focused.focus({ preventScroll: true });
}

let busy = false;

/** Like `show`, for something that the user asked for, which no update may overtake. */
export async function go(url) {
  busy = true;
  const shown = await show(url);
  busy = false;
  return shown;
}

async function follow() {
  if (!document.hidden && !busy) await show();
  setTimeout(follow, EVERY_MS);
}

if (document.getElementById("live")) setTimeout(follow, EVERY_MS);

// Dialogs and forms. Changes go to the API as JSON, so pages can do nothing that the API cannot.

import { go } from "./live.js";

const DAY_MS = 86400000;
const TOAST_MS = 5000;
const UNREACHABLE = "The server did not answer. Check the connection and try again.";
let toastTimer;

function toast(text) {
  const element = document.getElementById("toast");
  element.textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (element.textContent = ""), TOAST_MS);
}

async function send(method, url, body) {
  const headers = { "Content-Type": "application/json" };
  const response = await fetch(url, { method, headers, body: JSON.stringify(body) }).catch(() => {
    throw new Error(UNREACHABLE);
  });
  const answer = await response.json().catch(() => ({}));
  if (!response.ok) throw new Error(answer.detail ?? `The server answered ${response.status}.`);
  if (answer.delivered === false) throw new Error(`Not delivered: ${answer.error}`);
  return answer;
}

// How a field's text becomes the API's value; `data-as` on the field names one.
const READERS = {
  boolean: (text) => text === "true",
  // A phone's decimal keypad may offer only a comma.
  percent: (text) => `${text.replace(",", ".").replace(/\s*%$/, "")} %`,
  // What is no plain number goes as it is, for the API to say what is wrong with it.
  number: (text) => (/^\d*[.,]?\d+$/.test(text) ? Number(text.replace(",", ".")) : text),
  keys: JSON.parse,
  time: (text) => new Date(text).toISOString(),
  "days-ahead": (text) => new Date(Date.now() + text * DAY_MS).toISOString(),
};

// Empty fields are left out. One with `data-in` goes into that table of the body, where empty is
// null, or into the `query`. One of `keys` holds a part of the body.
function valuesOf(form) {
  const values = {};
  for (const [name, text] of new FormData(form)) {
    const { as, in: table } = form.querySelector(`[name="${name}"]`).dataset;
    const value = text.trim() ? (READERS[as] ?? String)(text.trim()) : null;
    if (table) (values[table] ??= {})[name] = value;
    else if (value !== null) Object.assign(values, as === "keys" ? value : { [name]: value });
  }
  return values;
}

// `next` is the page to go to afterwards, in which {name} stands for a field or a key of the answer.
async function change(form) {
  const { method, done, next, fixed = "{}" } = form.dataset;
  const { query = {}, ...body } = { ...JSON.parse(fixed), ...valuesOf(form) };
  const url = new URL(form.dataset.url, location.href);
  for (const [name, value] of Object.entries(query)) if (value) url.searchParams.set(name, value);
  const answer = await send(method, url, body);
  if (next) {
    const known = { ...answer, ...body };
    return location.assign(next.replace(/{(\w+)}/, (_, name) => encodeURIComponent(known[name])));
  }
  form.closest("dialog")?.close();
  form.reset();
  if (answer.secret) showSecret(answer.secret);
  toast(done);
  await go();
}

function showSecret(secret) {
  const card = document.getElementById("secret");
  card.querySelector("pre").textContent = secret;
  card.hidden = false;
}

// A question is part of the address, so that its answer can be bookmarked and passed on.
async function ask(form) {
  const url = new URL(form.action);
  url.search = new URLSearchParams(valuesOf(form));
  if (!(await go(url.href))) throw new Error(UNREACHABLE);
}

function upload(form) {
  const [file] = form.querySelector("[type=file]").files;
  const progress = form.querySelector("progress");
  const status = form.querySelector("[role=status]");
  const result = document.getElementById("upload-result");
  if (file.size > Number(form.dataset.limitBytes)) throw new Error(form.dataset.tooLarge);

  // Only XMLHttpRequest tells how much has been sent.
  const request = new XMLHttpRequest();
  request.upload.onprogress = ({ loaded, total }) => {
    progress.value = loaded / total;
    status.textContent = `Sending: ${Math.floor((100 * loaded) / total)} %`;
  };
  request.upload.onload = () => {
    progress.removeAttribute("value");
    status.textContent = "Counting cycles…";
  };
  result.replaceChildren();
  progress.value = 0;
  progress.hidden = false;

  return new Promise((resolve, reject) => {
    request.onloadend = () => {
      progress.hidden = true;
      status.textContent = "";
      if (request.status !== 200) {
        const detail = request.response?.getElementById("detail")?.textContent;
        return reject(new Error(detail ?? UNREACHABLE));
      }
      result.replaceChildren(...request.response.body.childNodes);
      drawCharts();
      result.focus();
      resolve();
    };
    const query = new URLSearchParams({ ...valuesOf(form), name: file.name });
    request.open("POST", `${form.action}?${query}`);
    request.setRequestHeader("Accept", "text/html");
    request.responseType = "document";
    request.send(file);
  });
}

const HANDLERS = { change, ask, upload };

document.addEventListener("submit", async (event) => {
  const form = event.target;
  const handle = HANDLERS[form.dataset.does];
  if (!handle) return;
  event.preventDefault();
  // Pressing twice must not record a repair twice.
  if (form.ariaBusy === "true") return;
  const problem = form.querySelector(".problem");
  problem.textContent = "";
  form.ariaBusy = "true";
  try {
    await handle(form);
  } catch (error) {
    problem.textContent = error.message;
  }
  form.ariaBusy = "false";
});

function openDialog({ dialog: id, url, subject, fixed = "{}", values = "{}" }) {
  const dialog = document.getElementById(id);
  const form = dialog.querySelector("form");
  form.reset();
  for (const [name, value] of Object.entries(JSON.parse(values))) form.elements[name].value = value;
  Object.assign(form.dataset, { url, fixed });
  dialog.querySelector(".subject").textContent = subject;
  dialog.querySelector(".problem").textContent = "";
  dialog.showModal();
}

async function sendAtOnce({ method, url, done }) {
  try {
    await send(method, url, method === "DELETE" ? undefined : {});
    toast(done);
    await go();
  } catch (error) {
    toast(error.message);
  }
}

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  if (!button) return;
  if (button.dataset.dialog) openDialog(button.dataset);
  else if (button.dataset.url) sendAtOnce(button.dataset);
  else if ("close" in button.dataset) button.closest("dialog").close();
});

// A filter applies as soon as it is changed.
let typingTimer;
document.addEventListener("input", ({ target }) => {
  if (!target.form?.matches(".filters")) return;
  clearTimeout(typingTimer);
  typingTimer = setTimeout(() => ask(target.form).catch((error) => toast(error.message)), 200);
});

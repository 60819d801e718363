// Talking to the server. The token stays in this tab, and never in a cookie or the address bar.

export class Unauthorized extends Error {}

const token = () => sessionStorage.getItem("token");

export const setToken = (value) => sessionStorage.setItem("token", value);
export const hasToken = () => token() !== null;

function address(path, query) {
  const url = new URL(`api/${path}`, location.href);
  for (const [key, value] of Object.entries(query)) {
    for (const item of [value ?? []].flat()) url.searchParams.append(key, item);
  }
  return url;
}

async function request(path, query, body) {
  if (!/^[!-~]*$/.test(token() ?? "")) throw new Unauthorized();
  const headers = token() ? { Authorization: `Bearer ${token()}` } : {};
  const sent = body && { method: "POST", body: JSON.stringify(body) };
  if (body) headers["Content-Type"] = "application/json";
  const response = await fetch(address(path, query), { headers, ...sent });
  if (response.status === 401) throw new Unauthorized();
  if (!response.ok) {
    const { detail } = await response.json().catch(() => ({}));
    throw new Error(detail ?? `${path}: ${response.status}`);
  }
  return response;
}

export const get = async (path, query = {}) => (await request(path, query)).json();

export const post = async (path, body) => (await request(path, {}, body)).json();

export const pictureUrl = async (path) => URL.createObjectURL(await (await request(path, {})).blob());

/** Stay connected to the feed, for ever. */
export function listen(onMessage, onLost) {
  const url = address("feed", { token: token() });
  url.protocol = url.protocol.replace("http", "ws");
  const socket = new WebSocket(url);
  let silence;
  const lost = () => {
    clearTimeout(silence);
    socket.onclose = socket.onmessage = null;
    socket.close();
    onLost();
    setTimeout(() => listen(onMessage, onLost), 1000);
  };
  socket.onclose = lost;
  socket.onmessage = (message) => {
    // A dead network closes nothing, and a frozen map must not pass for a live one.
    clearTimeout(silence);
    silence = setTimeout(lost, 5000);
    onMessage(JSON.parse(message.data));
  };
}

/** Run a job again and again, with a pause after each run. A failed run is simply tried again. */
export async function repeat(milliseconds, job) {
  for (;;) {
    if (!document.hidden) await job().catch((error) => console.debug(error));
    await new Promise((resume) => setTimeout(resume, milliseconds));
  }
}

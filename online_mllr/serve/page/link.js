// The websocket. Each message has one reply, and replies come in order.

/** Fails whatever was waiting for a reply. By then the page has been told why. */
export class Lost extends Error {}

/** The token leaves the address bar, which a room may be looking at, and stays with the tab. */
function query() {
  const given = new URLSearchParams(location.search).get("token");
  if (given !== null) {
    sessionStorage.setItem("token", given);
    history.replaceState(null, "", location.pathname);
  }
  const token = sessionStorage.getItem("token");
  return token === null ? "" : `?${new URLSearchParams({ token })}`;
}

/** A browser does not say why a websocket failed to open, so ask over HTTP. */
async function whyNotOpen() {
  const status = await fetch(`./${query()}`).then((response) => response.status, () => null);
  if (status === 401) return "This server needs its token. Open the whole address that it printed.";
  return status === null ? "The server cannot be reached. Is it still running?" : "The server refused the connection.";
}

export class Link {
  #socket;
  #opened;
  #waiting = [];
  #heartbeat;

  constructor(onLost) {
    const address = new URL(`sitting${query()}`, location.href).href.replace(/^http/, "ws");
    let wasOpen = false;
    this.#socket = new WebSocket(address);
    this.#opened = new Promise((resolve) => {
      this.#socket.onopen = () => resolve((wasOpen = true));
      this.#socket.addEventListener("close", resolve);
    });
    this.#socket.onmessage = ({ data }) =>
      this.#waiting.shift()?.resolve(typeof data === "string" ? JSON.parse(data) : data);
    this.#socket.onclose = async ({ reason }) => {
      this.close();
      onLost(wasOpen ? `The connection is lost. ${reason || "Is the server still running?"}` : await whyNotOpen());
    };
    this.onLost = onLost;
  }

  /** `message` is an object, or an Int16Array of sound. */
  async ask(message) {
    await this.#opened;
    if (this.#socket.readyState !== WebSocket.OPEN) throw new Lost();
    this.#socket.send(message instanceof Int16Array ? message : JSON.stringify(message));
    return new Promise((resolve, reject) => this.#waiting.push({ resolve, reject, since: performance.now() }));
  }

  /** Keeps within the server's idle limit, and notices a network that has died without a word. */
  keepAlive(idleSeconds) {
    const patience = 60_000;
    this.#heartbeat = setInterval(() => {
      if (performance.now() - (this.#waiting[0]?.since ?? Infinity) > patience) {
        this.close();
        this.onLost("The connection is lost. The server has stopped answering.");
      } else this.ask({ wait: 1 }).catch(() => {});
    }, Math.min(5000, (1000 * idleSeconds) / 3));
  }

  close() {
    clearInterval(this.#heartbeat);
    this.#socket.onclose = null;
    this.#socket.close();
    for (const { reject } of this.#waiting.splice(0)) reject(new Lost());
  }
}

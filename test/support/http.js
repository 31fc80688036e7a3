import { once } from "node:events";
import { Agent, createServer, request } from "node:http";
import { onTestFinished } from "vitest";

/** For `send`, where thousands of new connections would be most of a test's time. */
export const keptAlive = new Agent({ keepAlive: true, timeout: 2000 });

export async function listen(handler) {
  const server = createServer({ maxHeaderSize: 1 << 20 }, handler).listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  const close = () => {
    server.closeAllConnections();
    server.close();
  };
  return { server, port, url: `http://127.0.0.1:${port}`, close };
}

export async function listenForTest(handler) {
  const running = await listen(handler);
  onTestFinished(running.close);
  return running;
}

/** The URL of a server that was made elsewhere, which listens until the test ends. */
export async function serveForTest(server) {
  if (!server.listening) await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.closeAllConnections?.();
    server.close();
  });
  return `http://127.0.0.1:${server.address().port}`;
}

export async function freePort() {
  const { port, close } = await listen();
  close();
  return port;
}

export function toAnswer(status, headers, body) {
  const text = body.toString();
  const isJson = /json/.test(headers["content-type"] ?? "") && text !== "" && !headers["content-encoding"];
  return { status, headers, body, text, json: isJson ? JSON.parse(text) : undefined };
}

/** `{ json, token }` are shorthands for a JSON body and a bearer header. */
export function normalise({ json, token, body, headers, method } = {}) {
  const content = json === undefined ? body : JSON.stringify(json);
  return {
    method: method ?? (content === undefined ? "GET" : "POST"),
    body: content === undefined ? undefined : Buffer.from(content),
    headers: {
      ...(json !== undefined && { "content-type": "application/json" }),
      ...(token !== undefined && { authorization: `Bearer ${token}` }),
      ...headers,
    },
  };
}

/** Unlike fetch, this sends the path as it is given and decodes nothing. */
export function send(base, path, init) {
  const { method, headers, body } = normalise(init);
  return new Promise((resolve, reject) => {
    const length = body && { "content-length": body.length };
    const options = {
      path,
      method,
      headers: init?.rawHeaders ?? { ...length, ...headers },
      agent: init?.agent ?? false,
      maxHeaderSize: 1 << 20,
    };
    const outgoing = request(base, options, (response) => {
      response
        .toArray()
        .then((chunks) => resolve(toAnswer(response.statusCode, response.headers, Buffer.concat(chunks))))
        .catch(reject);
    });
    outgoing.on("error", reject).end(body);
  });
}

/** An origin that records each request, and answers with what it saw unless `respond` is set. */
export async function startOrigin() {
  const origin = { seen: [] };
  const running = await listen(async (incoming, response) => {
    const body = Buffer.concat(await incoming.toArray());
    const { method, url, headers } = incoming;
    origin.seen.push({ method, url, headers, body });
    if (origin.respond) return origin.respond(incoming, response);
    response.writeHead(200, { "content-type": "application/json" }).end(JSON.stringify({ method, url, headers }));
  });
  return Object.assign(origin, running);
}

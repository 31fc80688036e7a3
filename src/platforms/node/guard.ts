import { type IncomingMessage, STATUS_CODES } from "node:http";
import type { ServerHttp2Stream } from "node:http2";
import { Server } from "node:net";
import type { Duplex } from "node:stream";
import { configError } from "../../base/faults.ts";
import type { ConfigArgument, ConfigSource } from "../../config/load.ts";
import type { ImportedConfig } from "../../config/schema.ts";
import type { Options } from "../../core/core.ts";
import { WEBSOCKET_PROTOCOL } from "../../gate/credentials/header.ts";
import type { Answer } from "../../gate/decision.ts";
import { problemOf } from "../../http/problem.ts";
import type { JwtPayload } from "../../token/decode.ts";
import { type AppGate, applyVerdict, createAppGate, type NodeResponse } from "./app-gate.ts";
import { GUARDED } from "./bypass.ts";
import { headerReader, type NodeRequest } from "./message.ts";
import { watchOpenSockets } from "./open-sockets.ts";
import { watchTwins } from "./twin-servers.ts";

/** A request that `guard` has passed. `auth` is undefined where it passed with no identity. */
export type GuardedRequest<Claims = JwtPayload> = IncomingMessage & { auth?: Claims };

type Message = NodeRequest & { auth?: unknown };
/** Answers a request that may not go on, and gives whether it may. */
type Check = (appGate: AppGate, message: Message, reply: never) => Promise<boolean>;

/** What one call of `guard` shares among its servers. */
interface Guarding {
  appGate: AppGate;
  passed: WeakSet<object>;
  lookAtSocket: ReturnType<typeof watchOpenSockets>;
}

const NOT_A_SERVER =
  "takes Node's HTTP server first: what createServer or Express's app.listen gives, or Fastify's app.server";
const RAW_STREAMS = 'cannot check what a "stream" listener of an HTTP/2 server takes; listen for "request"';

async function checkRequest({ judge }: AppGate, message: Message, response: NodeResponse): Promise<boolean> {
  const verdict = await judge({ message, response });
  applyVerdict(verdict, response);
  if (!verdict.answer) message.auth = verdict.auth;
  return !verdict.answer;
}

function answerOnSocket(socket: Duplex, { status, headers, body = "" }: Answer): void {
  const fields = [...headers, ["content-length", Buffer.byteLength(body)], ["connection", "close"]];
  const lines = fields.map(([name, value]) => `${name}: ${value}\r\n`);
  socket.write(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${lines.join("")}\r\n`, "latin1");
  // A client may hold its half of a connection open for ever.
  socket.end(body, () => socket.destroy());
}

async function checkHandshake({ locations, judge }: AppGate, message: Message, socket: Duplex): Promise<boolean> {
  // Node has taken its own listener off, and a reset with none would end the process.
  socket.on("error", () => socket.destroy());
  const protocol = locations.protocolReply({ header: headerReader(message.headers) });
  const verdict = await judge({ message });
  if (verdict.answer) {
    answerOnSocket(socket, verdict.answer);
    return false;
  }
  message.auth = verdict.auth;
  // A browser fails a handshake in which it offered protocols and none was picked, and stripToken may have left none.
  if (protocol) message.headers[WEBSOCKET_PROTOCOL] ??= protocol;
  return !socket.destroyed;
}

/** HTTP/2 gives a CONNECT a response, where HTTP/1 gives it the socket. */
function checkConnect(appGate: AppGate, message: Message, reply: NodeResponse | Duplex): Promise<boolean> {
  return "setHeader" in reply ? checkRequest(appGate, message, reply) : checkHandshake(appGate, message, reply);
}

const CHECK_BY_EVENT = new Map<unknown, Check>([
  ["request", checkRequest],
  ["checkContinue", checkRequest],
  ["checkExpectation", checkRequest],
  ["upgrade", checkHandshake],
  ["connect", checkConnect],
]);

/** Node's own listener turns a stream into a request. Any other would get the stream before it is judged. */
function takesRawStreams(server: Server): boolean {
  return server.listeners("stream").some(({ name }) => !name.endsWith("onServerStream"));
}

function refuseStream({ observer }: AppGate, stream: ServerHttp2Stream): void {
  const error = configError("guard", RAW_STREAMS);
  const { status, headers, body } = problemOf(error);
  observer.refuse({ method: "", path: "" }, error);
  if (stream.on("error", () => undefined).destroyed) return;
  stream.respond({ ":status": status, ...Object.fromEntries(headers) });
  stream.end(body);
}

/** Libraries reorder and replace a server's listeners, so only `emit` is sure to come before them all. */
function intercept(server: Server, { appGate, passed, lookAtSocket }: Guarding): void {
  const emit: (event: string, ...parameters: unknown[]) => boolean = server.emit.bind(server);
  Reflect.set(server, GUARDED, true);
  server.emit = (event: string, ...parameters: unknown[]): boolean => {
    if (event === "stream" && takesRawStreams(server)) {
      refuseStream(appGate, parameters[0] as ServerHttp2Stream);
      return true;
    }
    const check = CHECK_BY_EVENT.get(event);
    const [message, reply] = parameters as [Message, never];
    // A listener may hand a request on as another event. One that nobody listens for is Node's own to answer.
    if (!check || passed.has(message) || server.listenerCount(event) === 0) return emit(event, ...parameters);
    const goOn = (mayPass: boolean): void => {
      if (!mayPass) return;
      passed.add(message);
      // Outside the promise, so that a listener's throw is the uncaught exception that it would have been.
      process.nextTick(emit, event, ...parameters);
      if (event === "upgrade") setImmediate(lookAtSocket, message, reply);
    };
    check(appGate, message, reply).then(goOn, () => (reply as Duplex).destroy());
    return true;
  };
}

/**
 * Puts the whole policy in front of every request and WebSocket handshake of a Node server, before any listener, added
 * earlier or later. It sets `auth` on Node's request. Throws `config_invalid`.
 */
export function guard<const Given = ImportedConfig | ConfigSource>(
  server: Server,
  config: ConfigArgument<Given>,
  options?: Options,
): void {
  // An Express app and a socket.io server have `emit` too, and no request passes through it.
  if (!(server instanceof Server) || !("setTimeout" in server)) throw configError("guard", NOT_A_SERVER);
  const appGate = createAppGate(config, options, { setsAuth: true });
  const guarding: Guarding = { appGate, passed: new WeakSet(), lookAtSocket: watchOpenSockets(appGate) };
  const protect = (each: Server): void => intercept(each, guarding);
  protect(server);
  watchTwins(server, { protect, warn: appGate.warn });
}

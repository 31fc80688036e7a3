import { type IncomingMessage, type Server, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import { rawPairs } from "../node/message.ts";

const handshakes = new WeakSet<IncomingMessage>();

export function isHandshake(message: IncomingMessage): boolean {
  return handshakes.has(message);
}

export function hasBody({ headers }: IncomingMessage): boolean {
  return headers["transfer-encoding"] !== undefined || Number(headers["content-length"]) > 0;
}

/** Java's client and curl offer HTTP/2 this way, also with a body. The server reads the request again without it. */
function declineUpgrade(server: Server, message: IncomingMessage, socket: Socket): void {
  const lines = rawPairs(message).flatMap(([name, value]) => (/^upgrade$/i.test(name) ? [] : `${name}: ${value}\r\n`));
  socket.unshift(`${message.method} ${message.url} HTTP/${message.httpVersion}\r\n${lines.join("")}\r\n`, "latin1");
  server.emit("encrypted" in socket ? "secureConnection" : "connection", socket);
}

/** Has a WebSocket's handshake answered like any other request, on a connection that carries no further one. */
export function takeUpgrades(server: Server): void {
  server.on("upgrade", (message, duplex, head) => {
    const socket = duplex as Socket;
    socket.on("error", () => undefined).unshift(head);
    if (message.method !== "GET" || message.headers.upgrade?.toLowerCase() !== "websocket" || hasBody(message)) {
      declineUpgrade(server, message, socket);
      return;
    }
    const response = new ServerResponse(message);
    try {
      response.assignSocket(socket);
    } catch {
      // The handshake came behind a request that is still being answered.
      socket.destroy();
      return;
    }
    handshakes.add(message);
    // Node no longer watches this connection, so a client that leaves before its answer would go unseen.
    socket.once("end", () => response.headersSent || response.socket?.destroy());
    response.shouldKeepAlive = false;
    response.once("finish", () => socket.destroySoon());
    socket.on("drain", () => response.emit("drain"));
    server.emit("request", message, response);
  });
}

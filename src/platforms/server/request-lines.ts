import type { Log } from "../../io/log.ts";
import { hasRoom } from "../node/log.ts";

let waiting: string[] = [];

export function flushRequestLines(): void {
  if (waiting.length > 0 && hasRoom(process.stdout, waiting.length)) process.stdout.write(`${waiting.join("\n")}\n`);
  waiting = [];
}

/** One write for each turn of the event loop. The console, line by line, would cost as much as the rest of a request. */
export const logRequest: Log = (entry) => {
  if (waiting.push(JSON.stringify(entry)) === 1) setImmediate(flushRequestLines);
};

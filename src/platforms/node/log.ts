import { consoleLog, type Log } from "../../io/log.ts";

const MAX_WAITING_BYTES = 1024 * 1024;

let dropped = 0;

/** Node keeps all that a pipe's reader has not taken yet. Past a bound, lines are counted and dropped. */
export function hasRoom(stream: NodeJS.WriteStream, lines = 1): boolean {
  if (stream.writableLength > MAX_WAITING_BYTES) {
    dropped += lines;
    return false;
  }
  if (dropped > 0 && process.stdout.writableLength + process.stderr.writableLength === 0) {
    consoleLog({ level: "warn", event: "lines_left_out", counts: { log_not_read: dropped } });
    dropped = 0;
  }
  return true;
}

export const nodeLog: Log = (entry) => {
  if (hasRoom(entry.level === "info" ? process.stdout : process.stderr)) consoleLog(entry);
};

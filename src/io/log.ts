export interface LogEntry {
  level: "info" | "warn" | "error";
  event: string;
  [field: string]: unknown;
}

export type Log = (entry: LogEntry) => void;

/** One JSON line per entry, so that no text of a caller's can start a line of its own. */
export const consoleLog: Log = (entry) => console[entry.level](JSON.stringify(entry));

/** A logger that fails must not change a verdict. */
export function harmless(log: Log): Log {
  return (entry) => {
    try {
      Promise.resolve(log(entry)).catch(() => undefined);
    } catch {
      // There is nowhere left to report it.
    }
  };
}

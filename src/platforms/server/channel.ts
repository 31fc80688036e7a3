// Calls between the processes of `serve --processes`.
import type { EventEmitter } from "node:events";
import { withDeadline } from "../../io/deadline.ts";
import type { Store } from "../../keys/cache/store.ts";
import type { Sample } from "../../observe/samples.ts";
import type { Service, Setup } from "./service.ts";

/** Marks a process as one of ours. `cluster.isWorker` is also true under a process manager's cluster. */
export const CHILD_VARIABLE = "JOTGATE_CHILD_PORT";

export interface ParentCalls extends Pick<Store, "get" | "put"> {
  setup(): Promise<Setup>;
  /** With the server's address, or the code of its failure to listen. */
  started(outcome: { url?: string; code?: string }): Promise<void>;
  samples(): Promise<Sample[]>;
}

export type ChildCalls = Pick<Service, "reload" | "stop" | "samples" | "whyNotReady">;

type Calls<Names> = { [Name in keyof Names]: (...parameters: never[]) => Promise<unknown> };
type Message = { id: number; name?: string; parameters?: never[]; result?: unknown; hasFailed?: boolean };

export interface Port extends EventEmitter {
  send?(message: Message, whenSent: (error: Error | null) => void): unknown;
}

/** `Theirs` are the calls that the other side answers. */
export class Channel<Theirs extends Calls<Theirs>> {
  readonly #port: Port;
  readonly #waiting = new Map<number, (reply: Message) => void>();
  #lastId = 0;

  constructor(port: Port, ours: object) {
    this.#port = port;
    port.on("message", (message: Message) => {
      const { id, name, parameters = [] } = message;
      if (name === undefined) return this.#waiting.get(id)?.(message);
      const answer = async (): Promise<unknown> => Reflect.get(ours, name)(...parameters);
      return answer().then(
        (result) => this.#send({ id, result }),
        () => this.#send({ id, hasFailed: true }),
      );
    });
    port.once("disconnect", () => {
      for (const [id, settle] of this.#waiting) settle({ id, hasFailed: true });
    });
  }

  /** Rejects if the other process fails, has gone, or takes over `seconds`. */
  async call<Name extends keyof Theirs & string>(
    seconds: number,
    name: Name,
    ...parameters: Parameters<Theirs[Name]>
  ): Promise<Awaited<ReturnType<Theirs[Name]>>> {
    const id = ++this.#lastId;
    const failure = (): Error => new Error("another process of serve did not answer");
    const ask = (): Promise<Message> =>
      new Promise((resolve) => {
        this.#waiting.set(id, resolve);
        this.#send({ id, name, parameters }, () => resolve({ id, hasFailed: true }));
      });
    const { result, hasFailed } = await withDeadline(seconds, ask, failure).finally(() => this.#waiting.delete(id));
    if (hasFailed) throw failure();
    return result as Awaited<ReturnType<Theirs[Name]>>;
  }

  #send(message: Message, onFailure?: () => void): void {
    this.#port.send?.(message, (error) => error && onFailure?.());
  }
}

/** A store's failure, in words that are safe to show. A platform's own errors may quote a URL or a credential. */
export class StoreFault extends Error {
  override readonly name = "StoreFault";
  /** Whether the same call may succeed in a moment. */
  readonly isPassing: boolean;

  constructor(message: string, { isPassing = false }: { isPassing?: boolean } = {}) {
    super(message);
    this.isPassing = isPassing;
  }
}

/** By name, because it may come from another bundle's copy of the class. */
export function isStoreFault(error: unknown): error is StoreFault {
  return error instanceof Error && error.name === "StoreFault";
}

export function passingFault(message: string): StoreFault {
  return new StoreFault(message, { isPassing: true });
}

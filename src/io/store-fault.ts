/** A store's failure, in words that are safe to show. A platform's own errors may quote a URL or a credential. */
export class StoreFault extends Error {
  override readonly name = "StoreFault";
}

/** By name, because it may come from another bundle's copy of the class. */
export function isStoreFault(error: unknown): error is StoreFault {
  return error instanceof Error && error.name === "StoreFault";
}

/** A store's failure, in words that are safe to show. A platform's own errors may quote a URL or a credential. */
export class StoreFault extends Error {}

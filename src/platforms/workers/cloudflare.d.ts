declare module "cloudflare:workers" {
  export const env: object;
  export const waitUntil: ((work: Promise<unknown>) => void) | undefined;
}

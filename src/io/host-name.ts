const MAX_LENGTH = 262;
const HOST_AND_PORT = /^(?:([\w-]+(?:\.[\w-]+)*)\.?|(\[[\da-f:.]+\]))(?::\d*)?$/;

/** A Host header's name: in lower case, without port or final dot. Undefined for what servers could read differently. */
export function hostName(header: string): string | undefined {
  const [, name, ipv6] = (header.length <= MAX_LENGTH && HOST_AND_PORT.exec(header.toLowerCase())) || [];
  return name ?? ipv6;
}

/** An IP address has many spellings, such as 0x7f.1. This is the URL standard's. */
export function usualSpelling(name: string): string {
  const mayBeAddress = /(?:^|\.)\d[^.]*$|\]$/.test(name);
  return mayBeAddress && URL.canParse(`http://${name}`) ? new URL(`http://${name}`).hostname : name;
}

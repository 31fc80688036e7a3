import { sign, X509Certificate } from "node:crypto";

function writeNode(tag, ...parts) {
  const content = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const { length } = content;
  const size = length < 0x80 ? [length] : length < 0x100 ? [0x81, length] : [0x82, length >> 8, length & 0xff];
  return Buffer.concat([Buffer.from([tag, ...size]), content]);
}

const sequence = (...parts) => writeNode(0x30, ...parts);
const hex = (text) => Buffer.from(text, "hex");

/** A self-signed certificate for an RSA pair that ends in 2036. Node parses it before it is used. */
export function certificateFor({ privateKey, publicKey }) {
  const algorithm = hex("300d06092a864886f70d01010b0500");
  const name = sequence(writeNode(0x31, sequence(hex("0603550403"), writeNode(0x0c, Buffer.from("test")))));
  const validity = sequence(...["260101000000Z", "360101000000Z"].map((time) => writeNode(0x17, Buffer.from(time))));
  const spki = publicKey.export({ type: "spki", format: "der" });
  const body = sequence(hex("a003020102020101"), algorithm, name, validity, name, spki);
  return new X509Certificate(
    sequence(body, algorithm, writeNode(0x03, [0], sign("sha256", body, privateKey))),
  ).toString();
}

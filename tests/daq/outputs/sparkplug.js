// Translates with the package sparkplug-payload, a line at a time: hex becomes JSON, and JSON becomes hex.
const sparkplug = require("sparkplug-payload").get("spBv1.0");
const plain = (_, value) => (value && value.toNumber ? value.toNumber() : value);

require("readline")
  .createInterface({ input: process.stdin })
  .on("line", (line) => {
    if (line.startsWith("{")) {
      console.log(Buffer.from(sparkplug.encodePayload(JSON.parse(line))).toString("hex"));
    } else {
      console.log(JSON.stringify(sparkplug.decodePayload(Buffer.from(line, "hex")), plain));
    }
  });

import assert from "node:assert/strict";
import { test } from "node:test";

import { differences, inPageWords } from "../../src/commands/aim/page/words.js";

test("a refusal is in the field's words and unit, and a name is left alone", () => {
  const refusal = "height_m must be from 0.2 to 20 metres: if 170 is in centimetres, write 1.7";
  assert.equal(inPageWords(refusal, "in"), "The height must be from 7.9 to 787.4 in.");
  assert.equal(inPageWords(refusal, "m"), "The height must be from 0.2 to 20 m: if 170 is in centimetres, write 1.7.");
  assert.equal(inPageWords('"wall_3 2 m" is 12 m from the camera', "cm"), '"wall_3 2 m" is 1200 cm from the camera.');
});

test("none of the program's own messages keeps a key, a flag, an error number or a metre", () => {
  const messages = JSON.parse(process.env.MESSAGES);
  assert.ok(messages.length >= 25);
  for (const message of messages) {
    assert.doesNotMatch(inPageWords(message, "in"), /[a-z]_[a-z]|\[|--[a-z]|os error|metres|\d c?m\b|\burl\b/);
  }
});

test("what an undo changes is listed value by value", () => {
  const site = { camera: { height_m: 2.54, is_fisheye: false }, target: [], zone: [{ name: "till" }], region: [], audience: {}, serial: {}, mqtt: { url: null } };
  const earlier = { ...site, camera: { height_m: null, is_fisheye: true }, zone: [] };
  assert.deepEqual(differences(site, earlier, "in"), ["Camera: the height goes from 100 in to not set.", "Zone “till” goes."]);
});

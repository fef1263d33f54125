// Draws state.json. Names come from the config, so they only ever become text.

const REFRESH_MS = 120;
const VIEW_WIDTH = 1280;
const COLOURS = { looking: "#56d9a3", passing: "#7fb5ff", small: "#ffb454", zone: "#d9a6ff", grid: "#ffffff30", text: "#e8ecf1" };

const element = (id) => document.getElementById(id);
const radians = (degrees) => (degrees * Math.PI) / 180;
const isMounted = (site) => site.height_m !== null && site.pitch_down_deg !== null;
const isSmall = (person, frame) => person.head !== null && person.head[3] < frame.good_head_px;
const isCut = (person) => person.head === null || person.head[1] <= 0;
const colourOf = (person, frame) =>
  isSmall(person, frame) ? COLOURS.small : person.target === null ? COLOURS.passing : COLOURS.looking;

/** A point of the floor plan, as metres to the camera's right and ahead of it. */
function fromCamera(site, [x, z]) {
  const [dx, dz, yaw] = [x - site.floor_xz_m[0], z - site.floor_xz_m[1], radians(site.yaw_deg)];
  return [dx * Math.cos(yaw) - dz * Math.sin(yaw), dx * Math.sin(yaw) + dz * Math.cos(yaw)];
}

function zoneCorners(site, { x_m: [left, right], z_m: [near, far] }) {
  return [[left, near], [right, near], [right, far], [left, far]].map((corner) => fromCamera(site, corner));
}

function stroke(pen, points, colour, width, dashes = []) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineCap: "round", lineJoin: "round" });
  pen.setLineDash(dashes);
  pen.beginPath();
  points.forEach((point) => pen.lineTo(...point));
  pen.stroke();
}

function arrow(pen, [x, y], [dx, dy], colour) {
  const [tip, angle] = [[x + dx, y + dy], Math.atan2(dy, dx)];
  const barb = (turn) => [tip[0] - 14 * Math.cos(angle + turn), tip[1] - 14 * Math.sin(angle + turn)];
  stroke(pen, [[x, y], tip, barb(0.5), tip, barb(-0.5)], "#000", 8);
  stroke(pen, [[x, y], tip, barb(0.5), tip, barb(-0.5)], colour, 4);
}

function label(pen, text, [x, y], colour) {
  Object.assign(pen, { font: "24px system-ui, sans-serif", textAlign: "center", lineWidth: 5, strokeStyle: "#000", fillStyle: colour });
  const half = pen.measureText(text).width / 2;
  const at = [Math.min(Math.max(x, half), pen.canvas.width - half), Math.min(Math.max(y, 24), pen.canvas.height - 8)];
  pen.setLineDash([]);
  pen.strokeText(text, ...at);
  pen.fillText(text, ...at);
}

/** The metre grid and the zones, as the stated mounting would show them. */
function drawFloor(pen, site, focal) {
  const { width, height } = pen.canvas;
  const [sin, cos] = [Math.sin(radians(site.pitch_down_deg)), Math.cos(radians(site.pitch_down_deg))];
  const depth = ([, z]) => z * cos + site.height_m * sin;
  const project = ([x, z]) => [width / 2 + (focal * x) / depth([x, z]), height / 2 + (focal * (site.height_m * cos - z * sin)) / depth([x, z])];
  const line = (a, b, ...style) => {
    const [near, far] = depth(a) < depth(b) ? [a, b] : [b, a];
    if (depth(far) <= 0.1) return;
    const hidden = Math.max(0, (0.1 - depth(near)) / (depth(far) - depth(near) || 1));
    stroke(pen, [project(near.map((value, i) => value + hidden * (far[i] - value))), project(far)], ...style);
  };
  for (let metre = -10; metre <= 10; metre++) {
    line([metre, 0], [metre, 10], COLOURS.grid, 2);
    if (metre > 0) line([-10, metre], [10, metre], COLOURS.grid, 2);
  }
  for (const zone of site.zones) {
    const corners = zoneCorners(site, zone);
    corners.forEach((corner, i) => line(corner, corners[(i + 1) % 4], COLOURS.zone, 3));
    const middle = [0, 1].map((i) => (corners[0][i] + corners[2][i]) / 2);
    const [x, y] = project(middle);
    if (depth(middle) > 0.1 && x > 0 && x < width && y < height) label(pen, zone.name, [x, y], COLOURS.zone);
  }
}

function drawView({ site, frame }, picture) {
  const scale = VIEW_WIDTH / frame.width;
  const pen = Object.assign(element("view"), { width: VIEW_WIDTH, height: frame.height * scale }).getContext("2d");
  if (picture) pen.drawImage(picture, 0, 0, pen.canvas.width, pen.canvas.height);
  if (isMounted(site)) drawFloor(pen, site, frame.focal_px * scale);
  for (const person of frame.people.toSorted((a, b) => b.head_m[2] - a.head_m[2])) {
    const colour = colourOf(person, frame);
    const [x, y, width, height] = person.body.map((pixels) => pixels * scale);
    const [headX, headY, headWidth, headHeight] = (person.head ?? [0, 0, 0, 0]).map((pixels) => pixels * scale);
    const centre = [headX + headWidth / 2, headY + headHeight / 2];
    if (!picture) {
      const neck = Math.max(y, headY + headHeight);
      pen.fillStyle = "#566273";
      pen.beginPath();
      pen.roundRect(x + width * 0.1, neck, width * 0.8, Math.max(0, y + height - neck), [width / 3, width / 3, 0, 0]);
      pen.moveTo(...centre);
      pen.ellipse(...centre, headWidth / 2, headHeight / 2, 0, 0, 2 * Math.PI);
      pen.fill();
    }
    stroke(pen, [], colour, 3, isSmall(person, frame) ? [8, 8] : []);
    pen.strokeRect(x, y, width, height);
    pen.strokeRect(headX, headY, headWidth, headHeight);
    if (person.head && person.pan !== null) {
      const [pan, tilt, reach] = [radians(person.pan), radians(person.tilt ?? 0), 1.5 * headHeight];
      arrow(pen, centre, [-reach * Math.sin(pan) * Math.cos(tilt), -reach * Math.sin(tilt)], colour);
    }
    const looking = person.target === null ? "" : ` looks at ${site.targets[person.target].name}`;
    label(pen, person.id + looking, [x + width / 2, y - 10], colour);
  }
}

function drawPlan({ site, frame }) {
  const pen = element("plan").getContext("2d");
  const side = pen.canvas.width;
  const metres = Math.max(5, Math.ceil(frame.range_m) + 2);
  const place = ([x, z]) => [side / 2 + (x * side) / metres, side - ((z + 1) * side) / metres];
  pen.reset();
  for (let metre = -metres; metre <= metres; metre++) {
    stroke(pen, [place([metre, -1]), place([metre, metres])], COLOURS.grid, 1);
    stroke(pen, [place([-metres, metre]), place([metres, metre])], COLOURS.grid, 1);
  }
  const halfWidth = frame.range_m * Math.tan(radians(site.hfov_deg / 2));
  stroke(pen, [[0, 0], [-halfWidth, frame.range_m], [halfWidth, frame.range_m], [0, 0]].map(place), COLOURS.grid, 2);
  pen.fillStyle = "#ffffff18";
  pen.fill();
  for (const zone of site.zones) {
    const corners = zoneCorners(site, zone).map(place);
    stroke(pen, [...corners, corners[0]], COLOURS.zone, 3);
    label(pen, zone.name, [0, 1].map((i) => (corners[0][i] + corners[2][i]) / 2), COLOURS.zone);
  }
  for (const { name, centre_m: centre, size_m: [width] } of site.targets) {
    const [x, z] = centre ? fromCamera(site, [centre[0], centre[2]]) : [0, 0];
    stroke(pen, [place([x - width / 2, z]), place([x + width / 2, z])], COLOURS.text, 8);
    label(pen, name, place([x, z - 0.45]), COLOURS.text);
  }
  for (const person of frame.people) {
    const [x, , z] = person.head_m;
    stroke(pen, [place([x, z]), place([x, z + 0.001])], colourOf(person, frame), 24);
    if (person.pan !== null) {
      const heading = Math.atan2(x, z) + radians(person.pan);
      arrow(pen, place([x, z]), [-55 * Math.sin(heading), 55 * Math.cos(heading)], colourOf(person, frame));
    }
    label(pen, `${person.id}`, place([x, z + 0.25]), COLOURS.text);
  }
}

/** Whether all is well, or null if that cannot be told yet, and what to say. */
function verdict({ frame, trouble, fps }) {
  if (trouble) return [false, trouble];
  if (!frame) return [null, "Waiting for the camera…"];
  if (frame.fault) return [false, `Nobody can be seen: ${frame.fault}.`];
  if (fps < 5) return [false, "The frame rate is too low. Run lookcam doctor."];
  if (!frame.people.length) return [null, "Nobody is in view. Stand where people will pass, and look at the display."];
  if (frame.people.every(isCut)) return [false, "Heads are cut off. Tilt the camera up, or move it back."];
  if (frame.people.every((person) => isSmall(person, frame))) {
    return [false, `Heads are too small. Looks are judged well up to ${frame.range_m.toFixed(1)} m; for more, use a narrower lens.`];
  }
  return [true, "Heads are big enough."];
}

function say(isWell, text) {
  element("verdict").className = { true: "good", false: "bad", null: "" }[isWell];
  const words = { true: "✓ ", false: "✗ ", null: "" }[isWell] + text;
  if (element("verdict").textContent !== words) element("verdict").textContent = words;
}

function listPeople({ site, frame }) {
  const rows = frame.people.map((person) => {
    const row = document.createElement("tr");
    const head = isCut(person) ? "cut off" : `${Math.round(person.head[3])} px, ${isSmall(person, frame) ? "too small" : "big enough"}`;
    for (const text of [person.id, `${person.head_m[2].toFixed(1)} m`, head, site.targets[person.target]?.name ?? "–"]) {
      row.insertCell().textContent = text;
    }
    return row;
  });
  element("people").replaceChildren(...rows);
}

async function refresh() {
  const state = await (await fetch("state.json")).json();
  const picture = state.has_picture ? await createImageBitmap(await (await fetch("picture.jpg")).blob()) : null;
  say(...verdict(state));
  element("closes").textContent = `Nothing is counted until this page closes, in ${Math.ceil(state.seconds_left / 60)} min.`;
  if (!state.frame) return;
  drawView(state, picture);
  drawPlan(state);
  listPeople(state);
  picture?.close();
  const { width, height, brightness } = state.frame;
  element("caption").textContent =
    `${width}×${height}, ${state.fps.toFixed(0)} frames a second, brightness ${brightness} of 255. ` +
    (picture ? "This is the camera's picture." : "Silhouettes only: for the picture, run lookcam aim --picture.");
}

for (;;) {
  try {
    await refresh();
  } catch (error) {
    console.warn(error);
    say(false, "lookcam aim has ended, or cannot be reached. Run it again for a new address.");
    for (const id of ["view", "plan"]) element(id).getContext("2d").reset();
    for (const id of ["people", "closes", "caption"]) element(id).replaceChildren();
  }
  await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
}

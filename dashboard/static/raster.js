// A lit surface as pixels, in parallel projection. It needs no WebGL, which ward and remote desktops often lack.
// Turning finds each pixel's face once; a new map then only colours the pixels again.
"use strict";

const N_LEVELS = 2048;  // of the colour table, which is linear in value
const BARE = [74, 84, 99];  // where there is no map

// A view is the unit vectors to the right, up and towards the viewer, with x to the front, y to the left and z up.
function viewFrom(azimuthDeg, elevationDeg) {
  const [a, e] = [azimuthDeg, elevationDeg].map((degrees) => degrees * Math.PI / 180), {sin, cos} = Math;
  return [[-sin(a), cos(a), 0], [-cos(a) * sin(e), -sin(a) * sin(e), cos(e)], [cos(a) * cos(e), sin(a) * cos(e), sin(e)]];
}

// Triples in the body's axes, to triples in the view's.
function turned(triples, view, [x0, y0, z0] = [0, 0, 0]) {
  const result = new Float32Array(triples.length);
  view.forEach(([x, y, z], axis) => {
    for (let k = 0; k < triples.length; k += 3) {
      result[k + axis] = x * (triples[k] - x0) + y * (triples[k + 1] - y0) + z * (triples[k + 2] - z0);
    }
  });
  return result;
}

// For each pixel: the nearest face (or -1), the weights of its first two corners, its depth, and how it is lit.
class Raster {
  constructor(width, height) {
    Object.assign(this, {width, height, face: new Int32Array(width * height)});
    for (const name of ["first", "second", "depth", "facing"]) this[name] = new Float32Array(width * height);
  }

  cover({points, normals, faces}, view, centre, pixelsPerMm) {
    const {width, height, face, first, second, depth, facing} = this;
    const places = turned(points, view, centre), towards = turned(normals, view);
    for (let k = 0; k < places.length; k += 3) {
      places[k] = (width - 1) / 2 + pixelsPerMm * places[k];
      places[k + 1] = (height - 1) / 2 - pixelsPerMm * places[k + 1];
    }
    face.fill(-1);
    depth.fill(-Infinity);
    for (let f = 0; f < faces.length; f += 3) {
      const a = 3 * faces[f], b = 3 * faces[f + 1], c = 3 * faces[f + 2];
      const ax = places[a], ay = places[a + 1], bx = places[b], by = places[b + 1], cx = places[c], cy = places[c + 1];
      const area = (by - cy) * (ax - cx) + (cx - bx) * (ay - cy);
      if (area >= 0) continue;  // turned away
      const left = Math.max(Math.ceil(Math.min(ax, bx, cx)), 0), right = Math.min(Math.max(ax, bx, cx), width - 1);
      const top = Math.max(Math.ceil(Math.min(ay, by, cy)), 0), bottom = Math.min(Math.max(ay, by, cy), height - 1);
      for (let y = top; y <= bottom; y++) {
        for (let x = left; x <= right; x++) {
          const u = ((by - cy) * (x - cx) + (cx - bx) * (y - cy)) / area;
          const v = ((cy - ay) * (x - cx) + (ax - cx) * (y - cy)) / area, w = 1 - u - v;
          if (u < -1e-5 || v < -1e-5 || w < -1e-5) continue;
          const pixel = y * width + x, z = u * places[a + 2] + v * places[b + 2] + w * places[c + 2];
          if (z < depth[pixel]) continue;
          face[pixel] = f;
          first[pixel] = u;
          second[pixel] = v;
          depth[pixel] = z;
          facing[pixel] = Math.max(u * towards[a + 2] + v * towards[b + 2] + w * towards[c + 2], 0);
        }
      }
    }
  }

  valueAt(pixel, faces, values) {
    const f = this.face[pixel], u = this.first[pixel], v = this.second[pixel];
    return u * values[faces[f]] + v * values[faces[f + 1]] + (1 - u - v) * values[faces[f + 2]];
  }

  // The light is at the viewer's eye and mild, so that colours stay near the bar's. A pale rim shows the outline.
  colour(bytes, {faces, cover}, {values, palette, compressed, low, high, step}) {
    const {width, face, facing} = this, shades = shadeTable(compressed), perUnit = (N_LEVELS - 1) / (high - low);
    const bandsAbove = new Float32Array(width).fill(NaN);
    for (let pixel = 0, x = 0; pixel < face.length; pixel++, x = x + 1 === width ? 0 : x + 1) {
      const at = 4 * pixel;
      if (face[pixel] < 0) {
        bytes[at + 3] = 0;
        bandsAbove[x] = NaN;
        continue;
      }
      let red = BARE[0], green = BARE[1], blue = BARE[2], band = NaN;
      const aslant = 1 - facing[pixel];
      let light = 1 - 0.55 * aslant, glow = 70 * aslant * aslant * aslant;
      if (this.valueAt(pixel, faces, cover) > 0) {
        const value = this.valueAt(pixel, faces, values);
        const shade = 4 * shades[Math.min(Math.max((value - low) * perUnit, 0), N_LEVELS - 1) | 0];
        red = palette[shade], green = palette[shade + 1], blue = palette[shade + 2];
        band = Math.trunc(value / step);  // so that zero, which noise crosses everywhere, is no contour
        if (Math.abs(band - bandsAbove[x]) > 0 || Math.abs(band - bandsAbove[Math.max(x - 1, 0)]) > 0) {
          light *= 0.7;
          glow += red + green + blue < 450 ? 65 : 0;
        }
      }
      bandsAbove[x] = band;
      bytes[at] = red * light + glow;
      bytes[at + 1] = green * light + glow;
      bytes[at + 2] = blue * light + glow;
      bytes[at + 3] = 255;
    }
  }

  // A veil that is densest where the surface is seen edge on.
  glaze(bytes) {
    for (let pixel = 0; pixel < this.face.length; pixel++) {
      if (this.face[pixel] < 0 || bytes[4 * pixel + 3] > 0) continue;
      bytes.fill(190, 4 * pixel, 4 * pixel + 3);
      bytes[4 * pixel + 3] = 22 + 120 * (1 - this.facing[pixel]) ** 2;
    }
  }
}

// From a level to a shade of the palette, whose first is clear. A compressed scale goes by signed square root.
const shadeTables = [false, true].map((compressed) => Uint8Array.from({length: N_LEVELS}, (_, level) => {
  const signed = 2 * level / (N_LEVELS - 1) - 1;
  return 1.5 + 127 * (1 + (compressed ? Math.sign(signed) * Math.sqrt(Math.abs(signed)) : signed));
}));
const shadeTable = (compressed) => shadeTables[+compressed];

import {
  ByteSink,
  DOCUMENT,
  namingDocument,
  type RawDocuments,
  writeJson,
} from '@tidemark/bson-arrow';

const NEWLINE = 0x0a;
const COMMA = 0x2c;
const OPEN_BRACKET = 0x5b;

/** Turns documents into the bytes of one file. A result may share the documents' memory. */
export interface DocumentEncoder {
  encode(documents: RawDocuments): Uint8Array;
  /** What must follow the last document. */
  end(): Uint8Array;
}

/** Makes an encoder's errors name the document that has no JSON form. */
function naming(encoder: DocumentEncoder): DocumentEncoder {
  let count = 0;
  return {
    ...encoder,
    encode(documents) {
      try {
        return encoder.encode(documents);
      } catch (error) {
        throw namingDocument(error, documents, count);
      } finally {
        count += documents.starts.length;
      }
    },
  };
}

/** Extended JSON, one document on each line. */
export function jsonLinesEncoder(): DocumentEncoder {
  return naming({
    encode(documents) {
      const out = sinkFor(documents, 1.5);
      for (const start of documents.starts) {
        writeJson(out, documents.bytes, DOCUMENT, start, 'exact');
        out.byte(NEWLINE);
      }
      return out.written();
    },
    end: () => new Uint8Array(),
  });
}

/** Extended JSON as one array, with one document on each line. */
export function jsonArrayEncoder(): DocumentEncoder {
  let opened = false;
  return naming({
    encode(documents) {
      const out = sinkFor(documents, 1.5);
      for (const start of documents.starts) {
        out.byte(opened ? COMMA : OPEN_BRACKET);
        out.byte(NEWLINE);
        opened = true;
        writeJson(out, documents.bytes, DOCUMENT, start, 'exact');
      }
      return out.written();
    },
    end: () => Buffer.from(opened ? '\n]\n' : '[]\n'),
  });
}

/** BSON documents end to end, as mongodump writes them. */
export function bsonEncoder(): DocumentEncoder {
  return {
    encode(documents) {
      const { bytes, starts } = documents;
      const first = starts[0] ?? 0;
      let [row, end] = [0, first];
      for (; starts[row] === end; row++) end += bytes.readInt32LE(end);
      if (row === starts.length) return bytes.subarray(first, end);
      const out = sinkFor(documents, 1);
      for (const start of starts) out.copy(bytes, start, start + bytes.readInt32LE(start));
      return out.written();
    },
    end: () => new Uint8Array(),
  };
}

function sinkFor({ bytes, starts }: RawDocuments, growth: number): ByteSink {
  return new ByteSink(
    Math.ceil(growth * starts.reduce((sum, at) => sum + bytes.readInt32LE(at), 0)),
  );
}

import type { MarkBounds, RangeRequest, ReadContext, TieReader } from '@tidemark/sdk';
import type { AggregateOptions } from '../backend.js';
import { describeSource, DocumentReader } from '../read/document-reader.js';
import { aggregateOptions, selectionStages, type DocumentRequest } from '../read/request.js';
import { admitted, checkMarks, findBounds, keysIn, type Aggregate } from './mark-queries.js';

/** The user's hint suits their filter. The questions about bounds want the mark's own index. */
const ANY_INDEX = { hint: undefined };

/** A {@link DocumentReader} that also answers a strategy's questions about marks. */
export class MarkedDocumentReader extends DocumentReader {
  readonly ties: TieReader = {
    keys: (request, context) => keysIn(this.after(request, context), request.range, request.limit),
    read: (plain, schema, context, admit) => {
      const request = plain as DocumentRequest;
      // Whole documents, since a projection could take away their keys.
      const chunks = this.documents({ ...request, schema: 'document' }, schema, context);
      return this.decode(admitted(chunks, admit), request, schema, context);
    },
  };

  async markBounds(
    request: RangeRequest,
    context: ReadContext,
    ends: 'both' | 'min',
  ): Promise<MarkBounds | undefined> {
    const bounds = await findBounds(this.after(request, context, ANY_INDEX), request.range, ends);
    if (!bounds) await describeSource(this.backend, request.source, context.signal);
    return bounds;
  }

  checkMarks(request: RangeRequest, context: ReadContext): Promise<void> {
    return checkMarks(this.after(request, context, ANY_INDEX), request.range);
  }

  private after(plain: RangeRequest, context: ReadContext, extra?: AggregateOptions): Aggregate {
    const request = { ...(plain as DocumentRequest), range: undefined };
    const options = { ...aggregateOptions(request, context.signal), ...extra };
    return (stages) =>
      this.backend.aggregate(request.source, [...selectionStages(request), ...stages], options);
  }
}

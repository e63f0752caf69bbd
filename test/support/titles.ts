/** Puts a title in front of each row of a `test.each`, for rows that do not begin with text. */
export const titled = (rows, titleOf) => rows.map((row) => [titleOf(...row), ...row]);
